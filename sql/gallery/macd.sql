-- MACD: a fast exponential average less a slow one, and a signal line that smooths the difference.
-- Each average starts from the first price and skips NULLs, as pandas' ewm(adjust=False,
-- ignore_na=True) does. TA-Lib starts from a plain mean, so its early values differ.
-- For several symbols, add PARTITION BY symbol to both windows.

CREATE TABLE prices (day INT, price DOUBLE) AS VALUES
  (1, 10), (2, 12), (3, 11), (4, 15), (5, 14), (6, 18);

SELECT day, round(macd, 4) AS macd,
       round(ewma(macd, span => 9, adjust => false) OVER (ORDER BY day), 4) AS signal
FROM (SELECT day, ewma(price, span => 12, adjust => false) OVER w
                - ewma(price, span => 26, adjust => false) OVER w AS macd
      FROM prices WINDOW w AS (ORDER BY day))
ORDER BY day;

-- Result, as CSV:
-- day,macd,signal
-- 1,0.0,0.0
-- 2,0.1595,0.0319
-- 3,0.203,0.0661
-- 4,0.5537,0.1636
-- 5,0.7425,0.2794
-- 6,1.201,0.4637

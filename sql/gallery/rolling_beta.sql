-- A stock's beta: the slope of its returns on those of the market, here over the last three days.
-- A window cannot hold another, so the returns come from a subquery.

CREATE TABLE closes (day INT, stock DOUBLE, market DOUBLE) AS VALUES
  (1, 50, 100), (2, 52, 102), (3, 51, 101), (4, 54, 104), (5, 53, 104), (6, 50, 101);

SELECT day, round(regr_slope(stock, market) OVER (ORDER BY day ROWS 2 PRECEDING), 4) AS beta
FROM (SELECT day, stock / lag(stock) OVER w - 1 AS stock, market / lag(market) OVER w - 1 AS market
      FROM closes WINDOW w AS (ORDER BY day))
ORDER BY day;

-- Result, as CSV:
-- day,beta
-- 1,
-- 2,
-- 3,1.9873
-- 4,1.9785
-- 5,2.1219
-- 6,1.9746

-- Bollinger bands: a moving average, and two standard deviations on each side of it. They are NULL
-- until the frame is full. The usual frame is 20 rows: ROWS 19 PRECEDING.

CREATE TABLE prices (day INT, price DOUBLE) AS VALUES
  (1, 10), (2, 12), (3, 11), (4, 15), (5, 14), (6, 18);

SELECT day, round(middle - 2 * spread, 2) AS lower, round(middle, 2) AS middle,
       round(middle + 2 * spread, 2) AS upper
FROM (SELECT day, CASE WHEN count(price) OVER w = 3 THEN avg(price) OVER w END AS middle,
             stddev_pop(price) OVER w AS spread
      FROM prices WINDOW w AS (ORDER BY day ROWS 2 PRECEDING))
ORDER BY day;

-- Result, as CSV:
-- day,lower,middle,upper
-- 1,,,
-- 2,,,
-- 3,9.37,11.0,12.63
-- 4,9.27,12.67,16.07
-- 5,9.93,13.33,16.73
-- 6,12.27,15.67,19.07

-- The return over three months, in percent. A total loss is forgotten once it has left the frame,
-- which a sum of logarithms or a ratio of running products cannot do.

CREATE TABLE returns (month INT, percent DOUBLE) AS VALUES
  (1, 10), (2, -100), (3, 20), (4, -50), (5, 25), (6, 10);

SELECT month, round(100 * (product(1 + percent / 100) OVER w - 1), 4) AS quarter
FROM returns WINDOW w AS (ORDER BY month ROWS 2 PRECEDING)
ORDER BY month;

-- Result, as CSV:
-- month,quarter
-- 1,10.0
-- 2,-100.0
-- 3,-100.0
-- 4,-100.0
-- 5,-25.0
-- 6,-31.25

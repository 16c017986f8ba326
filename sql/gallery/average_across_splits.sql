-- A weighted average of three days' prices, in today's terms. Each day multiplies all earlier
-- prices by `factor` (0.5 for a two-for-one split) and takes `dividend` off them. A missing price
-- has no weight, but its day still adjusts the others.

CREATE TABLE prices (day INT, price DOUBLE, weight DOUBLE, factor DOUBLE, dividend DOUBLE) AS VALUES
  (1, 100, 1, 1, 0), (2, 104, 3, 1, 0), (3, NULL, 2, 0.5, 0), (4, 50, 1, 1, 2), (5, 53, 2, 1, 0);

SELECT day, round(result, 4) AS average FROM WINDOWED_RECURRENCE(prices,
  order_by => day, preceding => 2,
  step => {
    total:  factor * prev.total - dividend * prev.weight + coalesce(weight * price, 0),
    weight: prev.weight + CASE WHEN price IS NULL THEN 0 ELSE weight END},
  initial => {total: 0, weight: 0},
  finish  => state.total / nullif(state.weight, 0))
ORDER BY day;

-- Result, as CSV:
-- day,average
-- 1,100.0
-- 2,103.0
-- 3,51.5
-- 4,50.0
-- 5,52.0

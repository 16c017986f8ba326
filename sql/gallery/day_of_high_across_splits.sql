-- The day of the highest price in three days, and that price in today's terms. Each day multiplies
-- all earlier prices by `factor`, which must be positive to keep their order. The earliest day wins
-- a tie.

CREATE TABLE prices (day INT, price DOUBLE, factor DOUBLE) AS VALUES
  (1, 100, 1), (2, 108, 1), (3, 53, 0.5), (4, 54, 1), (5, 52, 1), (6, 56, 1);

SELECT day, result.day AS high_day, result.high AS high FROM WINDOWED_RECURRENCE(prices,
  order_by => day, preceding => 2,
  lift    => {factor: factor, high: price, day: day},
  compose => {
    factor: new.factor * old.factor,
    high:   greatest(new.high, new.factor * old.high),
    day:    CASE WHEN new.high > new.factor * old.high THEN new.day ELSE old.day END})
ORDER BY day;

-- Result, as CSV:
-- day,high_day,high
-- 1,1,100.0
-- 2,2,108.0
-- 3,2,54.0
-- 4,2,54.0
-- 5,4,54.0
-- 6,6,56.0

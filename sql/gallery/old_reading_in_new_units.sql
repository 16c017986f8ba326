-- The reading of two days ago, in today's units. On day 3 the sensor goes from Celsius to
-- Fahrenheit. An `initial` that names a column is read from the row before the frame, and the steps
-- bring it up to date.

CREATE TABLE readings (day INT, reading DOUBLE, scale DOUBLE, shift DOUBLE) AS VALUES
  (1, 10, 1, 0), (2, 20, 1, 0), (3, 70, 1.8, 32), (4, 72, 1, 0), (5, 69, 1, 0);

SELECT day, round(result, 4) AS earlier FROM WINDOWED_RECURRENCE(readings,
  order_by => day, preceding => 1,
  step => shift + scale * prev, initial => reading)
ORDER BY day;

-- Result, as CSV:
-- day,earlier
-- 1,
-- 2,
-- 3,50.0
-- 4,68.0
-- 5,70.0

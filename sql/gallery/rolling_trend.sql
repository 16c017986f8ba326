-- The slope of the least-squares line through the last three readings, which may be unevenly
-- spaced.

CREATE TABLE readings (day INT, reading DOUBLE) AS VALUES
  (1, 10), (2, 12), (4, 13), (5, 19), (8, 16);

SELECT day, round(regr_slope(reading, day) OVER (ORDER BY day ROWS 2 PRECEDING), 4) AS per_day
FROM readings
ORDER BY day;

-- Result, as CSV:
-- day,per_day
-- 1,
-- 2,2.0
-- 4,0.9286
-- 5,2.0714
-- 8,0.3462

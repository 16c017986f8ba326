-- When was it best to stop? The day on which the running total of the last four days' profits
-- peaked, and that peak. The earliest day wins a tie.

CREATE TABLE profits (day INT, profit BIGINT) AS VALUES
  (1, 5), (2, -2), (3, 4), (4, -6), (5, 4), (6, 3), (7, -1);

SELECT day, result.day AS peak_day, result.peak AS peak FROM WINDOWED_RECURRENCE(profits,
  order_by => day, preceding => 3,
  lift    => {total: profit, peak: profit, day: day},
  compose => {
    total: old.total + new.total,
    peak:  greatest(old.peak, old.total + new.peak),
    day:   CASE WHEN old.total + new.peak > old.peak THEN new.day ELSE old.day END})
ORDER BY day;

-- Result, as CSV:
-- day,peak_day,peak
-- 1,1,5
-- 2,1,5
-- 3,3,7
-- 4,3,7
-- 5,3,2
-- 6,6,5
-- 7,6,1

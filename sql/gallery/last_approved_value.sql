-- The last setting approved in three days, or 'default'. Each row either replaces the state or
-- keeps it. Unlike a fill, this can also carry a NULL that was approved.

CREATE TABLE changes (day INT, setting TEXT, approved BOOLEAN) AS VALUES
  (1, 'low', false), (2, 'high', true), (3, 'off', false), (4, 'low', false), (5, 'off', false),
  (6, NULL, true), (7, 'low', false);

SELECT day, result AS in_force FROM WINDOWED_RECURRENCE(changes,
  order_by => day, preceding => 2,
  step => CASE WHEN approved THEN setting ELSE prev END, initial => 'default')
ORDER BY day;

-- Result, as CSV:
-- day,in_force
-- 1,default
-- 2,high
-- 3,high
-- 4,high
-- 5,default
-- 6,
-- 7,

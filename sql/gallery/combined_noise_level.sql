-- The level of the last three sounds together. Decibels do not add, but powers do: `apply` takes
-- the state to a power, adds, and goes back. Any function with an inverse can carry a recurrence in
-- this way.

CREATE TABLE sounds (id INT, decibels DOUBLE) AS VALUES
  (1, 60), (2, 60), (3, 70), (4, 40), (5, 40), (6, 40);

SELECT id, round(result, 2) AS level FROM WINDOWED_RECURRENCE(sounds,
  order_by => id, preceding => 2,
  lift    => power(10.0, decibels / 10),
  compose => old + new,
  apply   => 10 * log10(f + power(10.0, prev / 10)),
  initial => 30.0) -- the background
ORDER BY id;

-- Result, as CSV:
-- id,level
-- 1,60.0
-- 2,63.01
-- 3,70.79
-- 4,70.42
-- 5,70.01
-- 6,44.91

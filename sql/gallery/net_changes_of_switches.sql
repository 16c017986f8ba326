-- Each row flips some switches. Which differ from three rows ago? Those flipped an odd number of
-- times: a symmetric difference of sets.

CREATE TABLE flips (id INT, switches INT[]) AS VALUES
  (1, [1, 2]), (2, [2, 3]), (3, [1, 3]), (4, [4]), (5, [3, 4, 5]);

SELECT id, changed FROM WINDOWED_RECURRENCE(flips,
  order_by => id, preceding => 2, output => 'changed',
  lift    => array_sort(switches),
  compose => array_sort(array_except(old, new) || array_except(new, old)))
ORDER BY id;

-- Result, as CSV:
-- id,changed
-- 1,"[1, 2]"
-- 2,"[1, 3]"
-- 3,[]
-- 4,"[1, 2, 4]"
-- 5,"[1, 5]"

-- Who came on each of the last three days? An intersection of sets.

CREATE TABLE attendance (day INT, people TEXT[]) AS VALUES
  (1, ['ann', 'bo', 'cy']), (2, ['cy', 'ann']), (3, ['ann', 'bo', 'cy', 'di']), (4, ['di', 'cy']),
  (5, ['bo']);

SELECT day, result AS regulars FROM WINDOWED_RECURRENCE(attendance,
  order_by => day, preceding => 2,
  lift => array_sort(people), compose => array_sort(array_intersect(old, new)))
ORDER BY day;

-- Result, as CSV:
-- day,regulars
-- 1,"[ann, bo, cy]"
-- 2,"[ann, cy]"
-- 3,"[ann, cy]"
-- 4,[cy]
-- 5,[]

-- The three best scores of the last three rounds: a merge of sorted lists. Cutting each merge to
-- three keeps the data small, however long the frame is. Without `array_slice` it gives all of
-- them.

CREATE TABLE rounds (id INT, scores INT[]) AS VALUES
  (1, [7, 9]), (2, [4]), (3, [8, 2, 9, 1]), (4, [5, 3]), (5, [6]), (6, [1]);

SELECT id, best FROM WINDOWED_RECURRENCE(rounds,
  order_by => id, preceding => 2, output => 'best',
  lift    => array_slice(array_sort(scores, 'DESC'), 1, 3),
  compose => array_slice(array_sort(old || new, 'DESC'), 1, 3))
ORDER BY id;

-- Result, as CSV:
-- id,best
-- 1,"[9, 7]"
-- 2,"[9, 7, 4]"
-- 3,"[9, 9, 8]"
-- 4,"[9, 8, 5]"
-- 5,"[9, 8, 6]"
-- 6,"[6, 5, 3]"

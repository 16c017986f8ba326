-- Each month is billed at the highest demand so far in a four-month term. What does the term cost?
-- A sum of maxima has no composed form of fixed size, so the step runs directly (`derived=none`),
-- and a row costs as many steps as its frame has rows.

CREATE TABLE usage (month INT, demand BIGINT) AS VALUES
  (1, 3), (2, 8), (3, 2), (4, 5), (5, 4), (6, 9);

SELECT month, billed FROM WINDOWED_RECURRENCE(usage,
  order_by => month, preceding => 3, output => 'billed',
  step    => {high: greatest(demand, prev.high), total: prev.total + greatest(demand, prev.high)},
  initial => {high: 0, total: 0},
  finish  => state.total)
ORDER BY month;

-- Result, as CSV:
-- month,billed
-- 1,3
-- 2,11
-- 3,19
-- 4,27
-- 5,32
-- 6,21

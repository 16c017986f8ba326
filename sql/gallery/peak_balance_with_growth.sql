-- The highest balance of an account opened four years ago. The maximum of a linear recurrence has
-- no composed form of fixed size, so the step runs directly (`derived=none`), and a row costs as
-- many steps as its frame has rows.

CREATE TABLE account (year INT, deposit DOUBLE, growth DOUBLE) AS VALUES
  (1, 100, 1), (2, -20, 1.5), (3, 40, 0.5), (4, 10, 1.25), (5, -30, 2), (6, 0, 0.5);

SELECT year, peak FROM WINDOWED_RECURRENCE(account,
  order_by => year, preceding => 3, output => 'peak',
  step => {
    balance: deposit + growth * prev.balance,
    peak:    greatest(prev.peak, deposit + growth * prev.balance)},
  initial => {balance: 0, peak: NULL},
  finish  => state.peak)
ORDER BY year;

-- Result, as CSV:
-- year,peak
-- 1,100.0
-- 2,130.0
-- 3,130.0
-- 4,141.25
-- 5,65.0
-- 6,90.0

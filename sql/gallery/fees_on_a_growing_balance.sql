-- The fees, at 1% of each year's balance, on an account opened four years ago. One field runs a
-- recurrence and another adds up its results. Both are affine, so the steps compose.

CREATE TABLE account (year INT, deposit DOUBLE, growth DOUBLE) AS VALUES
  (1, 100, 1), (2, -20, 1.5), (3, 40, 0.5), (4, 10, 1.25), (5, -30, 2), (6, 0, 0.5);

SELECT year, fees FROM WINDOWED_RECURRENCE(account,
  order_by => year, preceding => 3, output => 'fees',
  step => {
    balance: deposit + growth * prev.balance,
    total:   prev.total + deposit + growth * prev.balance},
  initial => {balance: 0, total: 0},
  finish  => state.total / 100)
ORDER BY year;

-- Result, as CSV:
-- year,fees
-- 1,1.0
-- 2,2.3
-- 3,3.35
-- 4,4.7625
-- 5,1.225
-- 6,2.35

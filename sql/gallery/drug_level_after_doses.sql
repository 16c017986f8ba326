-- A convolution over four hours. A dose taken k hours ago counts 2 * (0.75^k - 0.25^k) times: it is
-- absorbed, and then cleared. A kernel that is a sum of exponentials needs one field for each,
-- however long the frame is.

CREATE TABLE doses (hour INT, dose DOUBLE) AS VALUES
  (1, 64), (2, 0), (3, 0), (4, 32), (5, 0), (6, 0);

SELECT hour, level FROM WINDOWED_RECURRENCE(doses,
  order_by => hour, preceding => 3, output => 'level',
  step    => {slow: dose + 0.75 * prev.slow, fast: dose + 0.25 * prev.fast},
  initial => {slow: 0, fast: 0},
  finish  => 2 * (state.slow - state.fast))
ORDER BY hour;

-- Result, as CSV:
-- hour,level
-- 1,0.0
-- 2,64.0
-- 3,64.0
-- 4,52.0
-- 5,32.0
-- 6,32.0

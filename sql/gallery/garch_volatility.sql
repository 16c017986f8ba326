-- GARCH(1, 1) with known parameters: the volatility that is expected for the next day. The variance
-- is omega + alpha * return^2 + beta * prev, and starts at its long-run level,
-- omega / (1 - alpha - beta).

CREATE TABLE returns (day INT, r DOUBLE) AS VALUES
  (1, 0.004), (2, -0.03), (3, 0.02), (4, -0.001), (5, 0.002);

SELECT day, round(volatility, 5) AS volatility FROM WINDOWED_RECURRENCE(returns,
  order_by => day,
  initial => 1e-6 / (1 - 0.1 - 0.85),
  step    => 1e-6 + 0.1 * r * r + 0.85 * prev,
  finish  => sqrt(state),
  output  => 'volatility')
ORDER BY day;

-- Result, as CSV:
-- day,volatility
-- 1,0.00443
-- 2,0.01038
-- 3,0.01151
-- 4,0.01066
-- 5,0.0099

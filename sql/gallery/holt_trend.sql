-- Holt's linear trend: a smoothed level, a smoothed trend, and from them a forecast of the next
-- month. The level takes 0.5 of each forecast's error, and the trend 0.3 of what the level takes.

CREATE TABLE sales (month INT, units DOUBLE) AS VALUES
  (1, 100), (2, 110), (3, 125), (4, 130), (5, 150);

SELECT month, round(forecast, 3) AS forecast FROM WINDOWED_RECURRENCE(sales,
  order_by => month,
  first  => {level: units, trend: 0},
  step   => {level: 0.5 * units + 0.5 * (prev.level + prev.trend),
             trend: prev.trend + 0.3 * 0.5 * (units - prev.level - prev.trend)},
  finish => state.level + state.trend,
  output => 'forecast')
ORDER BY month;

-- Result, as CSV:
-- month,forecast
-- 1,100.0
-- 2,106.5
-- 3,120.025
-- 4,130.784
-- 5,149.046

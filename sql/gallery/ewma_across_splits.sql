-- An exponentially weighted average of four days' prices, in today's terms. Each day multiplies all
-- earlier prices by `factor`, takes `dividend` off them and halves their weights. With a name, the
-- recurrence is a window function like any other.

CREATE TABLE prices (day INT, price DOUBLE, factor DOUBLE, dividend DOUBLE) AS VALUES
  (1, 100, 1, 0), (2, 106, 1, 0), (3, 51, 0.5, 0), (4, NULL, 1, 2), (5, 52, 1, 0);

CREATE FUNCTION adjusted_ewma(x DOUBLE, scale DOUBLE, shift DOUBLE, decay DOUBLE)
RETURNS DOUBLE LANGUAGE recurrence AS $$
  step => {
    total:  decay * (scale * prev.total + shift * prev.weight) + coalesce(x, 0),
    weight: decay * prev.weight + CASE WHEN x IS NULL THEN 0 ELSE 1 END},
  initial => {total: 0, weight: 0},
  finish  => state.total / nullif(state.weight, 0)
$$;

SELECT day, round(adjusted_ewma(price, factor, -dividend, 0.5) OVER w, 4) AS average
FROM prices WINDOW w AS (ORDER BY day ROWS 3 PRECEDING)
ORDER BY day;

-- Result, as CSV:
-- day,average
-- 1,100.0
-- 2,104.0
-- 3,51.4286
-- 4,49.4286
-- 5,51.3636

-- All the prices traded in three days, each once and in today's terms: a union of sets, in which
-- each day multiplies the earlier members by `factor`.

CREATE TABLE trades (day INT, prices DOUBLE[], factor DOUBLE) AS VALUES
  (1, [100, 102], 1), (2, [102, 104], 1), (3, [51, 53], 0.5), (4, [50], 1);

SELECT day, result.levels AS levels FROM WINDOWED_RECURRENCE(trades,
  order_by => day, preceding => 2,
  lift    => {factor: factor, levels: array_sort(array_distinct(prices))},
  compose => {
    factor: new.factor * old.factor,
    levels: array_sort(array_union(new.levels, array_scale(old.levels, new.factor)))})
ORDER BY day;

-- Result, as CSV:
-- day,levels
-- 1,"[100.0, 102.0]"
-- 2,"[100.0, 102.0, 104.0]"
-- 3,"[50.0, 51.0, 52.0, 53.0]"
-- 4,"[50.0, 51.0, 52.0, 53.0]"

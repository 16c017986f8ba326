-- Units sold of each product in the last three orders: a merge of maps, which adds the values of a
-- key that both have. Any associative operation can stand in for the addition.

CREATE TABLE orders (id INT, product TEXT, units BIGINT) AS VALUES
  (1, 'tea', 2), (2, 'jam', 1), (3, 'tea', 5), (4, 'oil', 3), (5, 'oil', 4);

-- DataFusion reads `k -> ...` as a function of k in this dialect.
SET datafusion.sql_parser.dialect = 'duckdb';

SELECT id, totals FROM WINDOWED_RECURRENCE(orders,
  order_by => id, preceding => 2, output => 'totals',
  lift    => map([product], [units]),
  compose => map(
    array_sort(array_union(map_keys(old), map_keys(new))),
    array_transform(array_sort(array_union(map_keys(old), map_keys(new))),
      k -> coalesce(map_extract(old, k)[1], 0) + coalesce(map_extract(new, k)[1], 0))))
ORDER BY id;

-- Result, as CSV:
-- id,totals
-- 1,{tea: 2}
-- 2,"{jam: 1, tea: 2}"
-- 3,"{jam: 1, tea: 7}"
-- 4,"{jam: 1, oil: 3, tea: 5}"
-- 5,"{oil: 7, tea: 5}"

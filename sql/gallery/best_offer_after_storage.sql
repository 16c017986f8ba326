-- The cheapest way to have an item today: buy it on one of the last four days, and pay for storage
-- on each day since. This is a minimum whose earlier values are updated. Any update that keeps
-- their order will do.

CREATE TABLE offers (day INT, price BIGINT, storage BIGINT) AS VALUES
  (1, 10, 1), (2, 15, 1), (3, 14, 2), (4, 20, 1), (5, 19, 1), (6, 12, 3);

SELECT day, cost FROM WINDOWED_RECURRENCE(offers,
  order_by => day, preceding => 3, output => 'cost',
  step => least(price, prev + storage))
ORDER BY day;

-- Result, as CSV:
-- day,cost
-- 1,10
-- 2,11
-- 3,13
-- 4,14
-- 5,16
-- 6,12

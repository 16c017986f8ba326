-- Estimate a missing price from the last quote and the market's moves since, for up to three days.
-- Where a move is unknown the update fails, and there is no estimate until the next quote.
-- `fill_forward(quote, move)` would take the unknown move as 1.

CREATE TABLE quotes (day INT, quote DOUBLE, move DOUBLE) AS VALUES
  (1, 80, 1), (2, NULL, 1.25), (3, NULL, NULL), (4, NULL, 1.5), (5, 96, NULL), (6, NULL, 0.5),
  (7, NULL, 1.5), (8, NULL, 1), (9, NULL, 1);

SELECT day, estimate FROM WINDOWED_RECURRENCE(quotes,
  order_by => day, preceding => 3, output => 'estimate',
  step => coalesce(quote, move * prev))
ORDER BY day;

-- Result, as CSV:
-- day,estimate
-- 1,80.0
-- 2,100.0
-- 3,
-- 4,
-- 5,96.0
-- 6,48.0
-- 7,72.0
-- 8,72.0
-- 9,

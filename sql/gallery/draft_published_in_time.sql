-- What became of the draft of two days ago? It is live if either day since then published. A row
-- acts on a pair by copying one half over the other, so all that composes is whether any row did.

CREATE TABLE pages (day INT, draft TEXT, publish BOOLEAN) AS VALUES
  (1, 'a', false), (2, 'b', true), (3, 'c', false), (4, 'd', false), (5, 'e', true),
  (6, 'f', false);

SELECT day, live FROM WINDOWED_RECURRENCE(pages,
  order_by => day, preceding => 1, output => 'live',
  lift    => publish,
  compose => new OR old,
  apply   => {draft: prev.draft, live: CASE WHEN f THEN prev.draft ELSE prev.live END},
  initial => {draft: draft, live: 'none'},
  finish  => state.live)
ORDER BY day;

-- Result, as CSV:
-- day,live
-- 1,
-- 2,
-- 3,a
-- 4,none
-- 5,c
-- 6,d

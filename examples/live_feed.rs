//! Watches a live feed of prices, with a bounded amount of work for each row that enters or leaves.
//!
//! ```sh
//! cargo run --no-default-features --example live_feed
//! ```

use std::error::Error;
use std::num::NonZeroUsize;
use std::sync::mpsc::{Receiver, sync_channel};
use std::time::Duration;

use windrow::Recurrence;
use windrow::algorithms::{Aggregator, DabaLite, Dew, FixedWindow, TimeWindow};

/// The largest fall from one price to a later one. Order matters, and nothing can be subtracted.
struct LargestFall;

#[derive(Clone, Copy)]
struct Run {
    high: f64,
    low: f64,
    fall: f64,
}

impl Recurrence for LargestFall {
    type Row = f64;
    type Step = Run;
    type State = Run;

    fn lift(&self, price: f64) -> Run {
        Run {
            high: price,
            low: price,
            fall: 0.0,
        }
    }

    fn compose(&self, new: &Run, old: &Run) -> Run {
        Run {
            high: new.high.max(old.high),
            low: new.low.min(old.low),
            fall: (old.high - new.low).max(old.fall).max(new.fall),
        }
    }

    fn apply(&self, step: &Run, prev: &Run) -> Run {
        self.compose(step, prev)
    }
}

/// Stands in for an exchange: times since the open, and prices, at uneven gaps.
fn feed() -> Receiver<(Duration, f64)> {
    let (sender, receiver) = sync_channel(64);
    std::thread::spawn(move || {
        let mut random = fastrand::Rng::with_seed(1);
        let (mut time, mut price) = (Duration::ZERO, 100.0);
        for _ in 0..10_000 {
            time += Duration::from_millis(random.u64(..200));
            price += (random.f64() - 0.5) / 5.0;
            if sender.send((time, price)).is_err() {
                break;
            }
        }
    });
    receiver
}

fn main() -> Result<(), Box<dyn Error>> {
    // DEW needs a fixed number of rows, and composes at most three times for each.
    let mut last_100 = Dew::new(LargestFall, NonZeroUsize::try_from(100)?);
    last_100.try_reserve()?;

    // A minute holds a changing number of rows, which DABA Lite allows.
    let mut last_minute = TimeWindow::new(DabaLite::new(LargestFall), Duration::from_secs(60));

    println!("seconds   price  fall in 100 ticks  fall in a minute  ticks in that minute");
    for (tick, (time, price)) in (1..).zip(feed()) {
        let step = LargestFall.lift(price);
        let by_count = last_100.push(step);
        let by_time = last_minute.push(time, step)?;
        if tick % 1000 == 0 {
            println!(
                "{:7.1} {price:7.2} {:18.2} {:17.2} {:21}",
                time.as_secs_f64(),
                by_count.fall,
                by_time.fall,
                last_minute.aggregator().len(),
            );
        }
    }
    Ok(())
}

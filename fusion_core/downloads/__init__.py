"""Real data for a region and period: an `Order` is sized as a `Plan`, which is fetched as a study."""

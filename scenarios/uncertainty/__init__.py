"""What is random in a design problem, and how it is sampled.

A *scenario* is one possible period: each customer's demand and, where sites are random, their states.

- `demand` and `sites` hold the distributions.
- `sampling` holds the random streams and `Sample`, the scenarios on which a layout is evaluated.
- `bands` (stratified sampling, Jensen's bound) and `tails` (importance sampling, control variates) reduce variance.
- `sampler` combines those into the samples that searches, bounds and estimates ask for.
- `world`, `events`, `inventory` and `orders` describe what happens over real time, in the twin.
"""

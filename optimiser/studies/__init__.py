"""A study answers a question with several designs: today's sites, why, what if, risk, and the paper's experiments."""

"""A supply chain's tables: suppliers, products, sizes, and the lanes that lead to sites or name a product.

This builds on `scenarios.io.tables`, which knows nothing of chains. `reshaping` and `discovery` detect the tables;
`places`, `products` and `lanes` load them; `reader` puts the results together; and `writing` does the reverse.
"""

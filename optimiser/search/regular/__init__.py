"""The search over each customer's regular sites, once the open set is given."""

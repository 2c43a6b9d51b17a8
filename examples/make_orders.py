"""Write orders.csv: two years of invented orders from real US cities, with a November peak."""

import csv
from datetime import datetime, timedelta

import numpy as np

CITIES = [  # city, state, latitude, longitude, orders a day
    ("New York", "NY", 40.71, -74.01, 6),
    ("Los Angeles", "CA", 34.05, -118.24, 4),
    ("Chicago", "IL", 41.88, -87.63, 3),
    ("Houston", "TX", 29.76, -95.37, 3),
    ("Atlanta", "GA", 33.75, -84.39, 2),
    ("Denver", "CO", 39.74, -104.99, 1),
    ("Miami", "FL", 25.76, -80.19, 2),
    ("Portland", "OR", 45.52, -122.68, 1.5),
    ("Portland", "ME", 43.66, -70.26, 0.5),
    ("Springfield", "IL", 39.78, -89.65, 0.4),
    ("Springfield", "MO", 37.21, -93.29, 0.4),
]

rng = np.random.default_rng(0)
with open("orders.csv", "w", newline="", encoding="utf-8") as file:
    writer = csv.writer(file)
    writer.writerow(["Order date", "City", "State", "Quantity", "Lat", "Lon"])
    for day in (datetime(2024, 1, 1) + timedelta(days) for days in range(731)):
        season = 1.6 if day.month == 11 else 1
        for city, state, latitude, longitude, orders_a_day in CITIES:
            for _ in range(rng.poisson(orders_a_day * season)):
                lacks_coordinates = rng.random() < 0.005
                point = ("", "") if lacks_coordinates else (latitude, longitude)
                placed = day + timedelta(seconds=int(rng.integers(86_400)))
                writer.writerow([placed, city, state, rng.integers(1, 4), *point])

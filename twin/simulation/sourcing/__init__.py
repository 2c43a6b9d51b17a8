"""Where the goods for a shipment come from, and the capacity that they use on their way."""

from twin.studies.shipment_trace import first_replication as first_run  # noqa: F401  # TEMPORARY

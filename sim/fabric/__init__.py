"""The clock, the queues, the data plane, and the links with their faults."""

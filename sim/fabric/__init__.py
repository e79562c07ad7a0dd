"""The clock, the queues, the data planes, and the links with their faults."""

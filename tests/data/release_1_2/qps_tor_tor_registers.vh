/* The node's registers, as byte offsets. Write whole 32-bit words.
 * A setting can be written only while ENABLE is 0. */
`ifndef QPS_TOR_TOR_REGISTERS_VH
`define QPS_TOR_TOR_REGISTERS_VH

/* The letters "QPSN" (constant) */
`define QPS_TOR_TOR_REG_ID 'h0
`define QPS_TOR_TOR_ID_VALUE 'h5150534E

/* Of this map. New registers leave it as it is. (constant) */
`define QPS_TOR_TOR_REG_VERSION 'h4
`define QPS_TOR_TOR_VERSION_VALUE 'h10000

/* ToRs in the network (constant) */
`define QPS_TOR_TOR_REG_TORS 'h8
`define QPS_TOR_TOR_TORS_VALUE 'h2

/* Planes (constant) */
`define QPS_TOR_TOR_REG_PLANES 'hC
`define QPS_TOR_TOR_PLANES_VALUE 'h1

/* Epochs that a message takes, d (constant) */
`define QPS_TOR_TOR_REG_MESSAGE_EPOCHS 'h10
`define QPS_TOR_TOR_MESSAGE_EPOCHS_VALUE 'h1

/* An epoch's length (constant) */
`define QPS_TOR_TOR_REG_EPOCH_NS 'h14
`define QPS_TOR_TOR_EPOCH_NS_VALUE 'h6180

/* A header's length (constant) */
`define QPS_TOR_TOR_REG_HEADER_BYTES 'h18
`define QPS_TOR_TOR_HEADER_BYTES_VALUE 'h9

/* All nodes must have the same (constant) */
`define QPS_TOR_TOR_REG_SETTINGS_HASH 'h1C
`define QPS_TOR_TOR_SETTINGS_HASH_VALUE 'h65B8A9CC

/* 1 joins the network; 0 falls silent at once (read, write) */
`define QPS_TOR_TOR_REG_ENABLE 'h20

/* The events that raise irq (read, write) */
`define QPS_TOR_TOR_REG_IRQ_ENABLE 'h24

/* The planes whose ports are to count as failed (read, write) */
`define QPS_TOR_TOR_REG_FORCE_DOWN 'h28

/* What has happened (write 1 to clear) */
`define QPS_TOR_TOR_REG_EVENTS 'h30

/* The planes on which a damaged header has come (write 1 to clear) */
`define QPS_TOR_TOR_REG_DAMAGED_PLANES 'h34

/* This ToR; no two may have the same (setting) */
`define QPS_TOR_TOR_REG_TOR_ID 'h40
`define QPS_TOR_TOR_TOR_ID_MIN 'h0
`define QPS_TOR_TOR_TOR_ID_MAX 'h1

/* Of the random draws; all ToRs may share one (setting) */
`define QPS_TOR_TOR_REG_SEED 'h44
`define QPS_TOR_TOR_SEED_MIN 'h0
`define QPS_TOR_TOR_SEED_MAX 'hFFFFFFFF

/* 1: no old grants are about at the first join after rst (setting) */
`define QPS_TOR_TOR_REG_COLD_START 'h48
`define QPS_TOR_TOR_COLD_START_MIN 'h0
`define QPS_TOR_TOR_COLD_START_MAX 'h1

/* How far the schedule runs ahead of the time (setting) */
`define QPS_TOR_TOR_REG_ADVANCE_NS 'h4C
`define QPS_TOR_TOR_ADVANCE_NS_MIN 'h0
`define QPS_TOR_TOR_ADVANCE_NS_MAX 'hBB8

/* How long before an epoch its queue lengths are read (setting) */
`define QPS_TOR_TOR_REG_LEAD_NS 'h50
`define QPS_TOR_TOR_LEAD_NS_MIN 'h1C3
`define QPS_TOR_TOR_LEAD_NS_MAX 'h5209

/* Epochs of silence before each join (setting) */
`define QPS_TOR_TOR_REG_LISTEN_EPOCHS 'h54
`define QPS_TOR_TOR_LISTEN_EPOCHS_MIN 'hA
`define QPS_TOR_TOR_LISTEN_EPOCHS_MAX 'hFFFFF

/* Of clk, in 256ths of a ns; 0 if not known (setting) */
`define QPS_TOR_TOR_REG_CLOCK_PERIOD 'h58
`define QPS_TOR_TOR_CLOCK_PERIOD_MIN 'h0
`define QPS_TOR_TOR_CLOCK_PERIOD_MAX 'h3F00

/* The time may gain so much more than a period in a cycle (setting) */
`define QPS_TOR_TOR_REG_JUMP_NS 'h5C
`define QPS_TOR_TOR_JUMP_NS_MIN 'h1
`define QPS_TOR_TOR_JUMP_NS_MAX 'h3F

/* 1: ptp_ts_step is ignored (setting) */
`define QPS_TOR_TOR_REG_IGNORE_STEP 'h60
`define QPS_TOR_TOR_IGNORE_STEP_MIN 'h0
`define QPS_TOR_TOR_IGNORE_STEP_MAX 'h1

/* The node is enabled, and has found the epoch (read) */
`define QPS_TOR_TOR_REG_SYNCED 'h80

/* As the port (read) */
`define QPS_TOR_TOR_REG_LOCKED 'h84

/* As the port (read) */
`define QPS_TOR_TOR_REG_EPOCH 'h88

/* The planes whose receiver is taken to have failed (read) */
`define QPS_TOR_TOR_REG_RX_DOWN 'h8C

/* The planes whose transmitter is taken to have failed (read) */
`define QPS_TOR_TOR_REG_TX_DOWN 'h90

/* Since the last join: headers with the ToR's own id, or nobody's (read) */
`define QPS_TOR_TOR_REG_MALFORMED 'h94

/* Since the last join: second headers from one ToR in one epoch (read) */
`define QPS_TOR_TOR_REG_REPEATED 'h98

/* Since the last join: grants that were not asked for (read) */
`define QPS_TOR_TOR_REG_REFUSED_GRANTS 'h9C

/* As the port, or 1 if there is none (read) */
`define QPS_TOR_TOR_REG_PTP_LOCKED 'hA0

/* Times that the node has locked (counter) */
`define QPS_TOR_TOR_REG_JOINS 'hC0

/* Cycles with a step in time, while enabled (counter) */
`define QPS_TOR_TOR_REG_TIME_STEPS 'hC4

/* Restarts because the node was not ready in time (counter) */
`define QPS_TOR_TOR_REG_MISSED_EPOCHS 'hC8

/* Headers received, good or bad (counter) */
`define QPS_TOR_TOR_REG_RECEIVED 'hCC

/* Headers dropped for their CRC (counter) */
`define QPS_TOR_TOR_REG_DAMAGED 'hD0

/* Headers dropped for being late, or of an epoch yet to come (counter) */
`define QPS_TOR_TOR_REG_UNTIMELY 'hD4

/* Events for no ToR, or that left a length outside 0 to 2 GiB (counter) */
`define QPS_TOR_TOR_REG_QUEUE_ERRORS 'hD8

/* A write copies this queue's length into queue_bytes (read, write) */
`define QPS_TOR_TOR_REG_QUEUE_ID 'hE0

/* A write sets that queue's length, and copies it (read, write) */
`define QPS_TOR_TOR_REG_QUEUE_SET 'hE4

/* The last of those writes has not taken effect yet (read) */
`define QPS_TOR_TOR_REG_QUEUE_BUSY 'hE8

/* The length that was copied, in two's complement (read) */
`define QPS_TOR_TOR_REG_QUEUE_BYTES 'hEC

/* The bits of EVENTS and IRQ_ENABLE */
`define QPS_TOR_TOR_EVENT_LOCKED 'h1
`define QPS_TOR_TOR_EVENT_UNLOCKED 'h2
`define QPS_TOR_TOR_EVENT_TIME_STEP 'h4
`define QPS_TOR_TOR_EVENT_MISSED_EPOCH 'h8
`define QPS_TOR_TOR_EVENT_PORT_CHANGE 'h10
`define QPS_TOR_TOR_EVENT_DAMAGED 'h20
`define QPS_TOR_TOR_EVENT_UNTIMELY 'h40
`define QPS_TOR_TOR_EVENT_QUEUE_ERROR 'h80

`endif

// A design written against release 1.0 at 5 ToRs, 3 planes and window 6, with its ports by position.
// It gives ToR 2 a queue for ToR 4 and one strobe, and prints the messages that come out.
module user;
  reg clk = 0, rst = 1, queue_valid = 1, epoch_valid = 0;
  wire queue_ready, rx_ready, epoch_ready, tx_valid, matching_valid, deadline_missed;
  wire [2:0] tx_dest;
  wire [55:0] tx_data;
  wire [23:0] matching;
  wire [31:0] malformed, late, repeated, refused;

  qps_tor_scheduler core(
    32'd1, 1'b1, queue_valid, 3'd4, 32'd10240, 1'b0, 56'd0, epoch_valid, 16'h7009, 1'b1, 1'b1,
    clk, rst, queue_ready, rx_ready, epoch_ready, tx_valid, tx_dest, tx_data, matching_valid,
    matching, malformed, late, repeated, refused, deadline_missed, 3'd2);

  always #5 clk = !clk;
  initial #4000 $finish;
  always @(posedge clk) begin
    rst <= 0;
    if (!rst && queue_valid && queue_ready) {queue_valid, epoch_valid} <= 2'b01;
    if (!rst && epoch_valid && epoch_ready) epoch_valid <= 0;
    if (!rst && tx_valid)
      $display("to %0d from %0d epoch %0d weight %0d free %o",
               tx_dest, tx_data[2:0], tx_data[14:3], tx_data[30:15], tx_data[39:31]);
  end
endmodule

// Brings two reference ToRs up, and sends a frame from each to the other. It needs only the export:
//
//   qps-tor verilog --part tor --tors 2 --planes 1 --window 4 --set ring_bytes=4KiB -o tor
//   iverilog -I tor -o two_tors examples/two_tors.v tor/qps_tor_tor.v && vvp two_tors

`timescale 1ns / 1ps
`include "qps_tor_tor_registers.vh"

// A ToR with a host that sets it up, sends it a frame, and checks the one that comes out.
module rack #(parameter ID = 0) (
    input clk, input rst, input [29:0] ns,
    output [67:0] light_out, input [67:0] light_in,  // tvalid, tlast, tuser and tdata
    output reg done = 0
);
  localparam [0:0] PEER = 1 - ID;
  localparam WORDS = 190;  // 1,518 B: the last word has six of them.

  reg  [11:0] address = 0;
  reg  [31:0] wdata = 0, sent = 0, received = 0;
  reg         writes = 0, sends = 0;
  wire        awready, bvalid, locked, is_lit, in_ready, out_valid, out_last, out_id;
  wire [1:0]  bresp;
  wire [7:0]  out_keep;
  wire [63:0] out_data;
  wire [67:0] word;
  wire        in_last = sent == WORDS - 1;

  qps_tor_tor tor (
      .clk(clk), .rst(rst),
      .ptp_ts_tod({48'd0, 2'b0, ns, 16'b0}), .ptp_ts_step(1'b0), .ptp_locked(1'b1), .rx_los(1'b0),
      .s_axis_ingress_tvalid(sends), .s_axis_ingress_tready(in_ready), .s_axis_ingress_tdest(PEER),
      .s_axis_ingress_tdata({ID[31:0], sent}), .s_axis_ingress_tlast(in_last),
      .s_axis_ingress_tkeep(in_last ? 8'h3f : 8'hff),
      .m_axis_egress_tvalid(out_valid), .m_axis_egress_tready(1'b1), .m_axis_egress_tid(out_id),
      .m_axis_egress_tdata(out_data), .m_axis_egress_tlast(out_last), .m_axis_egress_tkeep(out_keep),
      .m_axis_tx0_tvalid(word[67]), .m_axis_tx0_tlast(word[66]),
      .m_axis_tx0_tuser(word[65:64]), .m_axis_tx0_tdata(word[63:0]),
      .s_axis_rx0_tvalid(light_in[67]), .s_axis_rx0_tlast(light_in[66]),
      .s_axis_rx0_tuser(light_in[65:64]), .s_axis_rx0_tdata(light_in[63:0]),
      .s_axil_awaddr(address), .s_axil_awvalid(writes), .s_axil_awready(awready),
      .s_axil_wdata(wdata), .s_axil_wstrb(4'b1111), .s_axil_wvalid(writes), .s_axil_wready(),
      .s_axil_bresp(bresp), .s_axil_bvalid(bvalid), .s_axil_bready(1'b1),
      .s_axil_araddr(12'd0), .s_axil_arvalid(1'b0), .s_axil_arready(),
      .s_axil_rdata(), .s_axil_rresp(), .s_axil_rvalid(), .s_axil_rready(1'b1),
      // With one peer, there is only one ToR to tune to.
      .locked(locked), .tune_valid(is_lit), .tune_tor(),
      .cell_start(), .epoch(), .scheduled(), .interval(), .slot(), .irq(),
      .refused_frames(), .damaged_cells(), .lost_words(), .lost_frames()
  );
  assign light_out = is_lit ? word : 68'd0;

  task fail(input [8*40-1:0] why);
    begin
      $display("FAIL: ToR %0d: %0s", ID, why);
      $finish;
    end
  endtask

  task write(input [11:0] register, input [31:0] value);
    begin
      address <= register; wdata <= value; writes <= 1;
      @(posedge clk) while (awready !== 1) @(posedge clk);
      writes <= 0;
      @(posedge clk) while (bvalid !== 1) @(posedge clk);
      if (bresp !== 0) fail("a write was refused");
    end
  endtask

  initial begin
    @(negedge rst);
    write(`QPS_TOR_TOR_REG_TOR_ID, ID);
    write(`QPS_TOR_TOR_REG_CLOCK_PERIOD, 10 * 256);
    write(`QPS_TOR_TOR_REG_LEAD_NS, 2 * `QPS_TOR_TOR_LEAD_NS_MIN);  // That is for 200 MHz.
    write(`QPS_TOR_TOR_REG_COLD_START, 1);
    write(`QPS_TOR_TOR_REG_ENABLE, 1);
    while (locked !== 1) @(posedge clk);
    $display("%0d ns: ToR %0d is locked, and sends its frame", $time, ID);
    sends <= 1;
  end

  always @(posedge clk) if (sends && in_ready) begin
    sent <= sent + 1;
    if (in_last) sends <= 0;
  end

  always @(posedge clk) if (!rst && out_valid !== 0) begin
    received <= received + 1;
    if ({out_id, out_data} !== {PEER, 31'd0, PEER, received}) fail("a wrong word came out");
    if (out_last !== (received == WORDS - 1)) fail("the frame has another length");
    if (out_keep !== (out_last ? 8'h3f : 8'hff)) fail("the frame has other bytes");
    if (out_last) $display("%0d ns: ToR %0d has given out 1518 B", $time, ID);
    done <= out_last;
  end
endmodule

module two_tors;
  reg clk = 0, rst = 1;
  reg [29:0] ns = 0;
  always #5 clk = !clk;
  always @(posedge clk) ns <= ns + 10;

  wire [67:0] from_0, from_1;
  reg  [67:0] to_0 = 0, to_1 = 0;
  always @(negedge clk) {to_0, to_1} <= #500 {from_1, from_0};  // 100 m of fibre

  wire [1:0] done;
  rack #(0) rack_0 (clk, rst, ns, from_0, to_0, done[0]);
  rack #(1) rack_1 (clk, rst, ns, from_1, to_1, done[1]);

  initial begin
    repeat (4) @(posedge clk);
    rst <= 0;
    wait (&done) $display("PASS");
    $finish;
  end

  initial begin
    #400000 $display("FAIL: no end after 400 us");
    $finish;
  end
endmodule

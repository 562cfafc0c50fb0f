"""Ports and sockets, one transaction at a time, and the protocols on top.

A request's way, from the top:

    modbus, cip     what drivers call: registers, and CIP attributes
    link            one driver's request, and the fences before it; with fences (which of them work)
    turn_taker      queueing for the bus
    schedule        who goes next, and how long the failing are waited for; with priority_lock
    bus             the silent gap, the one write and the time-out; with transaction, timing and reply_timer
    shortcut        a cheaper way out and back for a poll on Modbus TCP, while nothing is in doubt; with outbox
    connection      keeps serial_port or tcp_socket open; with adapters (which USB adapter is ours) and threads

A reply's way, from the bottom:

    intake          slices what arrives, so that a flood cannot hold the loop
    receiver        on a bus that polls: finds the frame and ends the transaction; with numbering (late ids)
    listener        on a bus that listens: pairs another master's frames; with wiretap, input_age, sniffer
    backlog         THE RULE: when a reply may be believed; with talkers (is there a second one?), copies
                    (waiting for a doubled reply), recognition (is an overheard device in step?) and streak (what came
                    by the shortcut)

What they share:

    wire            the `[[bus]]` table
    peer            what has been learned about one station
    per_loop        one for each event loop, as of batched_timers, outbox and bursts
    diagnosis       what a failed transaction tells the technician
    frames          what a protocol must offer; protocols finds modbus_framing (with modbus_pdu), tenso_framing and
                    enip_framing by name

turns and wheel only keep released names.
"""

"""A node made from docs/protocol.md alone, with no beamcast in it: python plain_node.py HOST PORT RUN NODE_ID

It has the paper's radio: an ideal sector, plain path loss, and no frame loss. Its nodes stand still.
"""

import math
import secrets
import sys

import msgpack
import paho.mqtt.client as mqtt

host, port, run, me = sys.argv[1:]
name, prefix = f"plain-{secrets.token_hex(6)}", f"beamcast/{run}/"
epoch, nonce, nodes, radio = "", 0, {}, {}
state = config = report = frame = None
first_slot, seq = 0, -1


def packed(kind, **fields):
    return msgpack.packb({"v": 1, "epoch": epoch, "from": name, "type": kind, **fields})


def send(kind, topic="control", **fields):
    client.publish(prefix + topic, packed(kind, **fields))


def hears(other, beam):
    dx, dy, dz = (other[axis] - nodes[me][axis] for axis in "xyz")
    turn = math.degrees(math.atan2(dy, dx)) - beam["orientation"] - state["aim_error"]
    inside = not (dx or dy) or abs((turn + 180) % 360 - 180) <= beam["width"] / 2 + 1e-9
    return inside and math.hypot(dx, dy, dz) ** radio["path_loss_exponent"] <= beam["reach"] * (1 + 1e-9)


def pay(cost):
    left = state["energy"] - cost
    state["energy"] = 0.0 if cost > 0 and left <= 1e-12 * nodes[me]["energy"] else left


def play(cue):
    global first_slot, frame, report
    first_slot, beam, receives = cue["slot"], config["beam"], cue["type"] == "Data"
    heard = [node for node, place in nodes.items() if beam and node != me and hears(place, beam)]
    fixed = radio["processing_cost"] + (radio["receive_cost"] if receives else 0.0)
    pay(cue["volume"] * ((beam["power"] if beam else 0.0) + fixed))
    frame = beam and {key: cue[key] for key in ("slot", "tick", "session", "volume")}
    if frame:
        frame |= {"node": me, "children": beam["children"], "heard": heard}
        send("Data", "air", **frame)
    report = {"node": me, "slot": first_slot, "energy": state["energy"], "received": cue["volume"] * receives}
    report |= {"reached": heard, "attempts": 1 if beam else 0}


def as_node(kind, message):
    global config, first_slot, seq
    cued = kind == "Send" or (kind == "Data" and me in message["heard"] and me in message["children"])
    if kind == "BeamConfig" and message["slot"] >= first_slot:
        config, first_slot = message, message["slot"]
        send("BeamAck", node=me, slot=first_slot)
    elif cued and config and message["slot"] >= first_slot:
        if not report or report["slot"] != message["slot"]:
            play(message)
        send("Report", **report)
    elif kind == "Repeat" and frame and frame["slot"] == message["slot"]:
        send("Data", "air", **frame)
    elif kind == "Restore":
        if message["seq"] > seq:
            seq, first_slot, state["energy"] = message["seq"], message["slot"], message["energy"]
        send("Status", node=me, seq=message["seq"], energy=state["energy"])


def as_host(kind, message, its_epoch):
    global epoch, nonce, nodes, radio, state, config, report, frame, first_slot, seq
    if kind == "Description" and message["nonce"] == nonce:
        nonce += 1
        if its_epoch != epoch:
            epoch, nodes = its_epoch, {node["id"]: node for node in message["world"]["nodes"]}
            radio = message["world"]["radio"] | nodes[me]["radio"]
            state, config, report, frame, seq = None, None, None, None, -1
            send("Hello", node=me, energy=nodes[me]["energy"])
    elif kind == "Refuse":
        sys.exit(message["reason"])
    elif its_epoch != epoch:
        if kind == "Ping":
            send("Ask", nonce=nonce)
    elif kind == "Ping":
        send("Alive", number=message["number"], junk=0)
        if not state:
            send("Hello", node=me, energy=nodes[me]["energy"])
    elif kind == "End":
        send("Bye", junk=0)
        client.disconnect()
    elif kind == "Welcome" and not state:
        state, first_slot = message, message["slot"]
    elif state:
        as_node(kind, message)


def on_connect(*_):
    client.subscribe([(prefix + topic, 0) for topic in ("hosts", "air", f"to/{name}")])
    send("Ask", nonce=nonce)


def on_message(_client, _userdata, publish):
    envelope = msgpack.unpackb(publish.payload)
    for message in envelope["messages"] if envelope["type"] == "Batch" else [envelope]:
        as_host(message["type"], message, envelope["epoch"])


client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, name)
client.on_connect, client.on_message = on_connect, on_message
client.will_set(prefix + "control", packed("Bye", junk=0))
client.connect(host, int(port))
client.loop_forever()

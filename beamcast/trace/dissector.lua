-- Shows the frames that `beamcast --pcap` captures. Put it in Wireshark's personal Lua plugins folder, or pass
-- -X lua_script:FILE to wireshark or tshark.

local beamcast = Proto("beamcast", "beamcast")
local HEADER, NO_PACKET = 22, 0xffffffff
local fields = {
    size = ProtoField.uint16("beamcast.size", "Payload bytes, in all fragments"),
    fragment = ProtoField.uint16("beamcast.fragment", "Fragment, from 0"),
    fragments = ProtoField.uint16("beamcast.fragments", "Fragments"),
    orientation = ProtoField.double("beamcast.orientation", "Beam orientation, degrees"),
    width = ProtoField.double("beamcast.width", "Beam width, degrees"),
    dbm = ProtoField.double("beamcast.dbm", "Transmit level, dBm"),
    packet = ProtoField.uint32("beamcast.packet", "Packet"),
    source = ProtoField.uint16("beamcast.source", "The packet's source", base.HEX),
    hops = ProtoField.uint16("beamcast.hops", "Hops before this one"),
    type = ProtoField.string("beamcast.type", "Message"),
    values = ProtoField.string("beamcast.values", "Its values"),
}
beamcast.fields = fields

local function text_at(buffer, offset)
    local length = buffer(offset, 1):uint()
    return buffer(offset, length + 1), length > 0 and buffer(offset + 1, length):string(ENC_UTF_8) or ""
end

local function dissect(buffer, info, root)
    if buffer:len() < HEADER + 2 or buffer(0, 2):uint() ~= 0x3f01 then
        return false
    end
    local tree, summary = root:add(beamcast, buffer()), {}
    local name_range, name = text_at(buffer, HEADER)
    if name ~= "" then
        local range, values = text_at(buffer, HEADER + name_range:len())
        tree:add(fields.type, name_range, name)
        tree:add(fields.values, range, values)
        table.insert(summary, name .. " " .. values)
    end
    if buffer(14, 4):uint() ~= NO_PACKET then
        tree:add(fields.packet, buffer(14, 4))
        tree:add(fields.source, buffer(18, 2))
        tree:add(fields.hops, buffer(20, 2))
        table.insert(summary, string.format("packet %d, hop %d", buffer(14, 4):uint(), buffer(20, 2):uint() + 1))
    end
    tree:add(fields.size, buffer(2, 2))
    tree:add(fields.fragment, buffer(4, 2))
    tree:add(fields.fragments, buffer(6, 2))
    if buffer(6, 2):uint() > 1 then
        table.insert(summary, string.format("fragment %d of %d", buffer(4, 2):uint() + 1, buffer(6, 2):uint()))
    end
    local orientation, width, dbm = buffer(8, 2):uint() / 100, buffer(10, 2):uint() / 100, buffer(12, 2):int() / 100
    tree:add(fields.orientation, buffer(8, 2), orientation)
    tree:add(fields.width, buffer(10, 2), width)
    tree:add(fields.dbm, buffer(12, 2), dbm)
    local beam = width < 360 and string.format("%g wide at %g", width, orientation) or "no beam"
    table.insert(summary, string.format("%s, %g dBm", beam, dbm))
    info.cols.protocol = "beamcast"
    info.cols.info = table.concat(summary, "; ")
    return true
end

function beamcast.dissector(buffer, info, root)
    return dissect(buffer, info, root) and buffer:len() or 0
end

DissectorTable.get("wpan.panid"):add(0xbeac, beamcast)

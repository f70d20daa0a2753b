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
    type = ProtoField.string("beamcast.type", "Message, or kind of control frame"),
    values = ProtoField.string("beamcast.values", "Its values"),
}
beamcast.fields = fields
local ORDER = {
    "type", "values", "packet", "source", "hops", "size", "fragment", "fragments", "orientation", "width", "dbm",
}
local comments = Field.new("frame.comment")

-- Adds a description to the tree, and sums it up. `ranges` has the bytes of each field, if it is in the payload.
local function show(about, ranges, info, tree)
    for _, name in ipairs(ORDER) do
        if about[name] and ranges[name] then
            tree:add(fields[name], ranges[name], about[name])
        elseif about[name] then
            tree:add(fields[name], about[name]):set_generated()
        end
    end
    local summary = {}
    if about.type then
        table.insert(summary, about.values == "" and about.type or about.type .. " " .. about.values)
    end
    if about.packet then
        table.insert(summary, string.format("packet %d, hop %d", about.packet, about.hops + 1))
    end
    if about.fragments > 1 then
        table.insert(summary, string.format("fragment %d of %d", about.fragment + 1, about.fragments))
    end
    local beam = about.width < 360 and string.format("%g wide at %g", about.width, about.orientation) or "no beam"
    table.insert(summary, string.format("%s, %g dBm", beam, about.dbm))
    info.cols.protocol = "beamcast"
    info.cols.info = table.concat(summary, "; ")
end

local function text_at(buffer, offset)
    local length = buffer(offset, 1):uint()
    return buffer(offset, length + 1), length > 0 and buffer(offset + 1, length):string(ENC_UTF_8) or ""
end

-- The description in a payload, and the bytes of each of its fields.
local function from_payload(buffer)
    local ranges = {
        size = buffer(2, 2),
        fragment = buffer(4, 2),
        fragments = buffer(6, 2),
        orientation = buffer(8, 2),
        width = buffer(10, 2),
    }
    if buffer(14, 4):uint() ~= NO_PACKET then
        ranges.packet = buffer(14, 4)
        ranges.source = buffer(18, 2)
        ranges.hops = buffer(20, 2)
    end
    local about = {}
    for name, range in pairs(ranges) do
        about[name] = range:uint()
    end
    about.orientation = about.orientation / 100
    about.width = about.width / 100
    ranges.dbm = buffer(12, 2)
    about.dbm = ranges.dbm:int() / 100
    local name_range, name = text_at(buffer, HEADER)
    if name ~= "" then
        ranges.type, about.type = name_range, name
        ranges.values, about.values = text_at(buffer, HEADER + name_range:len())
    end
    return about, ranges
end

-- The description in a comment, or nil if the comment is of another kind.
local function from_comment(comment)
    local numbers, message = comment:match("^beamcast: (size=[^;]*);? ?(.*)$")
    if not numbers then
        return nil
    end
    local about = {}
    for name, value in numbers:gmatch("(%a+)=(%S+)") do
        about[name] = tonumber(value)
    end
    about.type, about.values = message:match("^(%S+) ?(.*)$")
    return about
end

local function dissect_payload(buffer, info, root)
    if buffer:len() < HEADER + 2 or buffer(0, 2):uint() ~= 0x3f01 then
        return 0
    end
    local about, ranges = from_payload(buffer)
    show(about, ranges, info, root:add(beamcast, buffer()))
    return buffer:len()
end

beamcast.dissector = dissect_payload
DissectorTable.get("wpan.panid"):add(0xbeac, beamcast)

-- LoRa has no link layer that Wireshark knows, so its frames start with a header of beamcast's.
local link = Proto("beamcast_link", "beamcast link layer")
local LINK_HEADER, BROADCAST = 7, 0xffff
local KINDS = { "Data", "Ack", "Control" }
local link_fields = {
    kind = ProtoField.uint8("beamcast_link.kind", "Kind of frame", base.DEC, KINDS),
    sequence = ProtoField.uint8("beamcast_link.sequence", "Sequence number"),
    addressee = ProtoField.uint16("beamcast_link.addressee", "Addressee", base.HEX),
    sender = ProtoField.uint16("beamcast_link.sender", "Sender", base.HEX),
}
link.fields = link_fields

local function address_in(range)
    return range:uint() == BROADCAST and "Broadcast" or string.format("0x%04x", range:uint())
end

function link.dissector(buffer, info, root)
    if buffer:len() < LINK_HEADER then
        return 0
    end
    local length = buffer(0, 1):uint()
    local kind = KINDS[buffer(1, 1):uint()]
    if not kind or length < LINK_HEADER or length > buffer:len() then
        return 0
    end
    local tree = root:add(link, buffer(0, length))
    tree:add(link_fields.kind, buffer(1, 1))
    tree:add(link_fields.sequence, buffer(2, 1))
    tree:add(link_fields.addressee, buffer(3, 2))
    tree:add(link_fields.sender, buffer(5, 2))
    info.cols.dst = address_in(buffer(3, 2))
    info.cols.src = address_in(buffer(5, 2))
    info.cols.protocol = "beamcast"
    info.cols.info = kind
    if length < buffer:len() then
        dissect_payload(buffer(length):tvb(), info, root)
    end
    return buffer:len()
end

DissectorTable.get("loratap.syncword"):add(0xbe, link)

-- A control frame, and a frame that is too short for its description, has that in its second comment.
local commented = Proto("beamcast_comment", "beamcast, from a frame's comment")

function commented.dissector(_, info, root)
    local _, second = comments()
    local about = second and from_comment(second.value)
    if about then
        show(about, {}, info, root:add(beamcast))
    end
end

register_postdissector(commented)

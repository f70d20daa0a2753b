// The flood of benchmarks/packets.py in ns-3's lr-wpan. Usage: flood SIDE FLOODS
// It prints the frames aired, the mean delay in seconds, and the seconds that Simulator::Run took.
#include <ns3/constant-position-mobility-model.h>
#include <ns3/double.h>
#include <ns3/lr-wpan-net-device.h>
#include <ns3/node.h>
#include <ns3/packet.h>
#include <ns3/propagation-delay-model.h>
#include <ns3/propagation-loss-model.h>
#include <ns3/random-variable-stream.h>
#include <ns3/simulator.h>
#include <ns3/single-model-spectrum-channel.h>

#include <chrono>
#include <cstdio>
#include <cstring>
#include <vector>

using namespace ns3;

static long aired = 0, reached = 0;
static double delay = 0;
static Ptr<UniformRandomVariable> jitter;

static Mac16Address Address16(int number) {
    uint8_t bytes[2] = {uint8_t(number >> 8), uint8_t(number)};
    Mac16Address address;
    address.CopyFrom(bytes);
    return address;
}

struct Flooder {
    Ptr<LrWpanNetDevice> device;
    std::vector<bool> seen;

    void Send(uint32_t flood) {
        uint8_t payload[50] = {};
        memcpy(payload, &flood, sizeof flood);
        McpsDataRequestParams request;
        request.m_srcAddrMode = request.m_dstAddrMode = SHORT_ADDR;
        request.m_dstPanId = 1;
        request.m_dstAddr = Address16(0xffff);
        request.m_txOptions = TX_OPTION_NONE;
        seen[flood] = true;
        device->GetMac()->McpsDataRequest(request, Create<Packet>(payload, sizeof payload));
    }

    void Receive(McpsDataIndicationParams, Ptr<Packet> packet) {
        uint32_t flood;
        packet->CopyData(reinterpret_cast<uint8_t*>(&flood), sizeof flood);
        if (seen[flood]) return;
        seen[flood] = true;
        reached++;
        delay += Simulator::Now().GetSeconds() - (flood + 1);
        Simulator::Schedule(Seconds(jitter->GetValue(0, 0.01)), &Flooder::Send, this, flood);
    }
};

static void Aired(Ptr<const Packet>) { aired++; }

int main(int, char** argv) {
    const int side = atoi(argv[1]), floods = atoi(argv[2]);
    jitter = CreateObject<UniformRandomVariable>();
    auto channel = CreateObject<SingleModelSpectrumChannel>();
    channel->AddPropagationLossModel(CreateObject<LogDistancePropagationLossModel>());
    channel->SetPropagationDelayModel(CreateObject<ConstantSpeedPropagationDelayModel>());
    channel->SetAttribute("MaxLossDb", DoubleValue(120));
    std::vector<Flooder> nodes(side * side);
    for (int number = 0; number < side * side; number++) {
        auto place = CreateObject<ConstantPositionMobilityModel>();
        place->SetPosition({50.0 * (number % side), 50.0 * (number / side), 0});
        auto device = nodes[number].device = CreateObject<LrWpanNetDevice>();
        nodes[number].seen.resize(floods);
        device->SetChannel(channel);
        CreateObject<Node>()->AddDevice(device);
        device->GetPhy()->SetMobility(place);
        device->GetPhy()->TraceConnectWithoutContext("PhyTxBegin", MakeCallback(&Aired));
        device->GetMac()->SetPanId(1);
        device->GetMac()->SetShortAddress(Address16(number + 1));
        device->GetMac()->SetMcpsDataIndicationCallback(MakeCallback(&Flooder::Receive, &nodes[number]));
    }
    for (uint32_t flood = 0; flood < uint32_t(floods); flood++) {
        Simulator::Schedule(Seconds(flood + 1), &Flooder::Send, &nodes[0], flood);
    }
    const auto began = std::chrono::steady_clock::now();
    Simulator::Run();
    const std::chrono::duration<double> took = std::chrono::steady_clock::now() - began;
    printf("%ld %f %f\n", aired, delay / reached, took.count());
    Simulator::Destroy();
}

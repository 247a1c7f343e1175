<?xml version="1.0" encoding="UTF-8"?>
<!-- For a Cyclone DDS client on the fleet's host. With UAV_MEC_PEERS, set UAV_MEC_ADDRESS to this host's entry. -->
<CycloneDDS xmlns="https://cdds.io/config">
  <Domain Id="any">
    <General>
      <Interfaces><NetworkInterface address="${UAV_MEC_ADDRESS:-127.0.0.1}"/></Interfaces>
      <AllowMulticast>false</AllowMulticast>
    </General>
    <Discovery>
      <ParticipantIndex>auto</ParticipantIndex>
      <MaxAutoParticipantIndex>63</MaxAutoParticipantIndex>
      <Peers><Peer Address="${UAV_MEC_ADDRESS:-127.0.0.1}"/></Peers>
    </Discovery>
  </Domain>
</CycloneDDS>

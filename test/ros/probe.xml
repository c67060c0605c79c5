<?xml version="1.0" encoding="UTF-8"?>
<!--
  Fast DDS often misses a new process until the next announcement, which by default comes after 3 s.
  Only the first ones are quick: one that meets a remote writer's removal deadlocks Fast DDS 3.2.
  A burst of images overruns its default shared memory, and is resent as late.
-->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>large_shared_memory</transport_id>
      <type>SHM</type>
      <segment_size>16777216</segment_size>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="probe" is_default_profile="true">
    <rtps>
      <builtin><discovery_config>
        <initialAnnouncements><count>10</count><period><sec>0</sec><nanosec>100000000</nanosec></period></initialAnnouncements>
      </discovery_config></builtin>
      <userTransports><transport_id>large_shared_memory</transport_id></userTransports>
    </rtps>
  </participant>
</profiles>

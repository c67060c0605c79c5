<?xml version="1.0" encoding="UTF-8"?>
<!--
  Fast DDS with room for large images. Its default shared-memory segment holds 512 kB, less than one stereo
  pair, so frames are overwritten before they are read. This adds one of 16 MB to the built-in transports.

  The segment belongs to the sender, so only the camera's driver needs this file: name it in
  FASTDDS_DEFAULT_PROFILES_FILE (Kilted) or FASTRTPS_DEFAULT_PROFILES_FILE (Humble, Jazzy).
  Each process that gets it takes 16 MB of /dev/shm, of which a Docker container has 64 MB.
-->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>large_shared_memory</transport_id>
      <type>SHM</type>
      <segment_size>16777216</segment_size>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="large_images" is_default_profile="true">
    <rtps>
      <userTransports>
        <transport_id>large_shared_memory</transport_id>
      </userTransports>
    </rtps>
  </participant>
</profiles>

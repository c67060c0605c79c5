<?xml version="1.0" encoding="UTF-8"?>
<!-- The process that sends the debug image loads this by itself: 4 MB of shared memory hold one of 1280×960. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors><transport_descriptor>
    <transport_id>display</transport_id><type>SHM</type><segment_size>4194304</segment_size>
  </transport_descriptor></transport_descriptors>
  <participant profile_name="display" is_default_profile="true">
    <rtps><userTransports><transport_id>display</transport_id></userTransports></rtps>
  </participant>
</profiles>

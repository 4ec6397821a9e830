---
# Copy this, and put in your own hosts. group_vars/all.yml lists what else can be set.
all:
  children:
    # One host with the cluster's admin keyring, for prepare.yml.
    sprout_admin:
      hosts:
        mon1.example.org:
    # The hosts that drive the load. The first also leads: it makes the pools and gathers the results.
    sprout_clients:
      hosts:
        client1.example.org:
        client2.example.org:
        client3.example.org:
        client4.example.org:
  vars:
    # Only for OSDs that Ceph has classed wrongly, or not at all.
    sprout_device_classes:
      hdd: []
      ssd: []

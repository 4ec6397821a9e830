---
- name: Remove what runs left on the cluster
  hosts: sprout_clients[0]
  gather_facts: false
  any_errors_fatal: true
  environment: "{{ _sprout_environment }}"
  tasks:
    - name: Run sprout clean
      ansible.builtin.command:
        argv: "{{ [_sprout.home ~ '/sprout', 'clean', '--yes'] + _sprout_access + _sprout.clean_arguments }}"
      register: cleaned
      changed_when: "'Nothing to clean' not in cleaned.stdout"

# These two need -e sprout_uninstall=true. The runs' folders on the leader stay.
- name: Remove sprout's user
  hosts: "{{ groups.sprout_admin | default([]) | first | default('!all') }}"
  gather_facts: false
  tasks:
    - name: See whether prepare.yml made the user
      ansible.builtin.command:
        argv: [ceph, --conf, "{{ _sprout.admin_conf }}", config-key, exists, "sprout/users/{{ _sprout.user }}"]
      register: ours
      changed_when: false
      failed_when: ours.rc not in [0, 2]
      when: sprout_uninstall | default(false) | bool

    - name: Delete it, if so
      ansible.builtin.command:
        argv: "{{ ['ceph', '--conf', _sprout.admin_conf] + item }}"
      loop:
        - [auth, rm, "client.{{ _sprout.user }}"]
        - [config-key, rm, "sprout/users/{{ _sprout.user }}"]
      changed_when: true
      when: ours.rc | default(2) == 0

- name: Remove sprout from the clients
  hosts: sprout_clients
  gather_facts: false
  tasks:
    - name: Delete what the playbooks copied
      ansible.builtin.file:
        path: "{{ _sprout.home }}/{{ item }}"
        state: absent
      loop: [sprout, ceph.conf, keyring, aws-credentials, ca-bundle.pem, inputs]
      when: sprout_uninstall | default(false) | bool

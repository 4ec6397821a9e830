---
- name: Remove what runs left on the cluster
  hosts: sprout_clients[0]
  gather_facts: false
  any_errors_fatal: true
  tasks:
    - name: Run sprout clean
      ansible.builtin.command:
        argv: "{{ [_sprout.home ~ '/sprout', 'clean', '--yes'] + _sprout_access + _sprout.clean_arguments }}"
      register: cleaned
      changed_when: "'Nothing to clean' not in cleaned.stdout"

# These two need -e sprout_uninstall=true. The runs' folders on the leader stay.
- name: Remove sprout's user
  hosts: sprout_admin[0]
  gather_facts: false
  tasks:
    - name: Delete the user, if it is the one that prepare.yml makes by default
      ansible.builtin.command:
        argv: [ceph, --conf, "{{ _sprout.admin_conf }}", auth, rm, client.sprout]
      changed_when: true
      when: sprout_uninstall | default(false) | bool and _sprout.user == 'sprout'

- name: Remove sprout from the clients
  hosts: sprout_clients
  gather_facts: false
  tasks:
    - name: Delete what the playbooks copied
      ansible.builtin.file:
        path: "{{ _sprout.home }}/{{ item }}"
        state: absent
      loop: [sprout, ceph.conf, keyring, inputs]
      when: sprout_uninstall | default(false) | bool

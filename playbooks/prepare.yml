---
- name: Prepare the cluster's user and device classes
  hosts: sprout_admin[0]
  gather_facts: false
  vars:
    ceph: [ceph, --conf, "{{ _sprout.admin_conf }}"]
  tasks:
    - name: See whether the user exists
      ansible.builtin.command:
        argv: "{{ ceph + ['auth', 'get-key', 'client.' ~ _sprout.user, '--out-file', '/dev/null'] }}"
      register: existing
      changed_when: false
      failed_when: existing.rc not in [0, 2]

    - name: Mark a new user as ours
      ansible.builtin.command:
        argv: "{{ ceph + ['config-key', 'set', 'sprout/users/' ~ _sprout.user, 'made by prepare.yml'] }}"
      changed_when: true
      when: existing.rc == 2

    # A run creates and deletes pools and rules, which takes these rights. clean.yml can remove the user.
    - name: Make the user
      ansible.builtin.command:
        argv: "{{ ceph + ['auth', 'get-or-create', 'client.' ~ _sprout.user, 'mon', 'allow *', 'mgr', 'allow *', 'osd', 'allow *'] }}"
      register: keyring
      changed_when: existing.rc == 2
      no_log: true

    - name: Get a minimal ceph.conf
      ansible.builtin.command:
        argv: "{{ ceph + ['config', 'generate-minimal-conf'] }}"
      register: conf
      changed_when: false

    # Ceph refuses this for an OSD that has another class. Changing that moves data, so it is left to you.
    - name: Set the device classes
      ansible.builtin.command:
        argv: "{{ ceph + ['osd', 'crush', 'set-device-class', item.key] + item.value | map('string') | list }}"
      loop: "{{ _sprout.device_classes | dict2items | selectattr('value') | list }}"
      register: classed
      changed_when: "'set osd(s)  to' not in classed.stderr"

- name: Give the clients access
  hosts: sprout_clients
  gather_facts: false
  vars:
    admin: "{{ hostvars[groups.sprout_admin[0]] }}"
  tasks:
    - name: Write ceph.conf
      ansible.builtin.copy:
        content: "{{ admin.conf.stdout }}\n"
        dest: "{{ _sprout.home }}/ceph.conf"
        mode: "0644"

    - name: Write the keyring
      ansible.builtin.copy:
        content: "{{ admin.keyring.stdout }}\n"
        dest: "{{ _sprout.home }}/keyring"
        mode: "0600"
      no_log: true

    # install.yml says how to get one that does.
    - name: Check that this client's librados fits the cluster and the key
      ansible.builtin.command:
        argv: "{{ [_sprout.home ~ '/sprout', 'clean', '--dry-run'] + _sprout_access }}"
      register: reached
      changed_when: false
      failed_when: "'is too old for' in reached.stderr"

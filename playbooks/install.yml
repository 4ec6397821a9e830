---
- name: Install sprout on the clients
  hosts: sprout_clients
  gather_facts: false
  tasks:
    - name: Install librados
      become: true
      ansible.builtin.apt:
        name: librados2
        update_cache: true
        cache_valid_time: 86400
      when: _sprout.install_packages | bool

    - name: Refuse a folder that someone else made
      ansible.builtin.command:
        argv: [test, "!", -e, "{{ _sprout.home }}", -o, -O, "{{ _sprout.home }}"]
      changed_when: false

    - name: Make sprout's folder
      ansible.builtin.file:
        path: "{{ _sprout.home }}"
        state: directory
        mode: "0700"

    - name: Copy the binary
      ansible.builtin.copy:
        src: "{{ _sprout.binary }}"
        dest: "{{ _sprout.home }}/sprout"
        mode: "0755"

    - name: Check that it runs here
      ansible.builtin.command:
        argv: ["{{ _sprout.home }}/sprout", --version]
      changed_when: false

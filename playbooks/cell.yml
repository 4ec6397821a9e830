---
# One cell, for run.yml. A client that cannot be reached or fails is left out, and the leader marks the cell.
- name: Count the attempts at this cell
  ansible.builtin.set_fact:
    attempt: "{{ attempt | int + 1 if counted_cell | default(0) | int == cell else 1 }}"
    counted_cell: "{{ cell }}"
    # A running leader has a job for every first attempt. Searches leave many cells unused.
    has_ended: "{{ attempt | default(0) | int == 1 and job.stdout | default('') | length == 0 }}"

- name: Wait for the job
  ansible.builtin.command:
    argv: ["{{ _sprout.home }}/sprout", await-job, "{{ out }}", "{{ cell }}", --attempt, "{{ attempt }}"]
  register: job
  changed_when: false
  when: leads and not has_ended | bool

- name: Drive the cell, unless it is done or the leader has stopped
  when: hostvars[_sprout_leader].job.stdout | default('') | length > 0
  block:
    - name: Drive this client's share
      ansible.builtin.command:
        argv: >-
          {{ [_sprout.home ~ '/sprout', 'drive', '--client', groups.sprout_clients.index(inventory_hostname) | string]
             + _sprout_access }}
        stdin: "{{ hostvars[_sprout_leader].job.stdout }}"
      register: share
      changed_when: true
      failed_when: false
      ignore_unreachable: true

    - name: Say why a client was lost
      ansible.builtin.debug:
        msg: "{{ share.stderr | default(share.msg) }}"
      when: share.rc | default(1) != 0

    - name: Hand the measurements to the leader
      ansible.builtin.copy:
        content: |
          {% for client in groups.sprout_clients if hostvars[client].share.rc | default(1) == 0 %}
          {{ hostvars[client].share.stdout }}
          {% endfor %}
        dest: "{{ out }}/exchange/shares-{{ cell }}{{ '.' ~ attempt if attempt | int > 1 else '' }}.txt"
        mode: "0644"
      when: leads

# The leader asks for another attempt if this one was disturbed.
- name: Go on to the next attempt
  ansible.builtin.include_tasks: cell.yml
  when: hostvars[_sprout_leader].job.stdout | default('') | length > 0

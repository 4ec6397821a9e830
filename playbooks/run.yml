---
- name: Run a campaign from several clients
  hosts: sprout_clients
  gather_facts: false
  environment: "{{ _sprout_environment }}"
  vars:
    inputs: "{{ _sprout.home }}/inputs"
    out: "{{ hostvars[_sprout_leader]._sprout.home }}/runs/{{ _sprout.name }}"
    leads: "{{ inventory_hostname == _sprout_leader }}"
  tasks:
    - name: Check the arguments
      ansible.builtin.assert:
        that:
          - _sprout.campaign is file
          - ansible_forks >= groups.sprout_clients | length
          - _sprout.name is match('^[\\w][\\w.-]*$')
          - _sprout.resume | bool or (_sprout.results ~ '/' ~ _sprout.name) is not exists
        fail_msg: >-
          Name the campaign by its full path with -e sprout_campaign=FILE, and give the run
          a plain name that has no results yet with -e sprout_name=NAME. Ansible's --forks
          must be at least the number of clients.
        quiet: true
      when: leads
      any_errors_fatal: true

    - name: Copy the inputs
      ansible.builtin.copy:
        src: "{{ item }}"
        dest: "{{ inputs }}/"
        mode: "0644"
      loop: "{{ ([_sprout.campaign, _sprout.profile] | select | list if leads else []) + _sprout.files }}"

    - name: Start the leader
      ansible.builtin.command:
        argv: >-
          {{ [_sprout.home ~ '/sprout', 'run', _sprout.campaign | basename, '--backend', _sprout_backend, '--out', out,
              '--clients', groups.sprout_clients | length | string, '--lead', _sprout.lead, '--clients-redo']
             + _sprout_access
             + (['--profile', _sprout.profile | basename] if _sprout.profile else [])
             + (['--resume'] if _sprout.resume | bool else [])
             + _sprout.run_arguments }}
        chdir: "{{ inputs }}"
      async: 2592000
      poll: 0
      register: leader
      changed_when: true
      when: leads

    - name: Learn how many cells there are
      ansible.builtin.command:
        argv: ["{{ _sprout.home }}/sprout", await-job, "{{ out }}", "0"]
      register: cells
      changed_when: false
      when: leads

    - name: Run each cell
      ansible.builtin.include_tasks: cell.yml
      loop: "{{ range(1, hostvars[_sprout_leader].cells.stdout | default(0) | int + 1) | list }}"
      loop_control:
        loop_var: cell

    - name: Wait for the leader to clean up and report
      ansible.builtin.async_status:
        jid: "{{ leader.ansible_job_id }}"
      register: ended
      until: ended.finished
      retries: 43200
      delay: 2
      failed_when: false
      when: leads

    - name: Fetch the results
      ansible.builtin.fetch:
        src: "{{ out }}/{{ item }}"
        dest: "{{ _sprout.results }}/{{ _sprout.name }}/"
        flat: true
        fail_on_missing: false
      loop: [results.json, results.csv, report.html]
      when: leads

    - name: Show the outcome
      ansible.builtin.debug:
        msg: "{{ ended.stdout_lines if ended.rc | default(1) == 0 else ended.stderr_lines | default(ended.msg) }}"
      failed_when: ended.rc | default(1) != 0
      when: leads

---
# In place of prepare.yml, for runs on the gateways in sprout_endpoints.
- name: Give the clients access to the gateway
  hosts: sprout_clients
  gather_facts: false
  environment: "{{ _sprout_environment }}"
  tasks:
    - name: Check the arguments
      ansible.builtin.assert:
        that:
          - _sprout.endpoints | length > 0
          - _sprout.aws_credentials is file
        fail_msg: List the gateway's URLs in sprout_endpoints, and name an AWS credentials file in sprout_aws_credentials.
        quiet: true

    - name: Copy the keys of the one profile
      vars:
        _sprout_section: '(?ms)^[^\n\w#;]*\[ *{{ _sprout.aws_profile | regex_escape }} *\].*?(?=^\s*\[|\Z)'
      ansible.builtin.copy:
        content: "{{ lookup('file', _sprout.aws_credentials) | regex_search(_sprout_section) or '' }}\n"
        dest: "{{ _sprout.home }}/aws-credentials"
        mode: "0600"
      no_log: true

    - name: Copy the CA bundle
      ansible.builtin.copy:
        src: "{{ _sprout.ca_bundle }}"
        dest: "{{ _sprout.home }}/ca-bundle.pem"
        mode: "0644"
      when: _sprout.ca_bundle | length > 0

    - name: Check that this client can use the gateway
      ansible.builtin.command:
        argv: "{{ [_sprout.home ~ '/sprout', 'clean', '--dry-run'] + _sprout_access }}"
      changed_when: false

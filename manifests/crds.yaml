# Generated from shared/src/api by `make manifests`.
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: neo4jusers.neo4j.neo4j.com
spec:
  group: neo4j.neo4j.com
  names:
    categories:
    - neo4j
    kind: Neo4jUser
    plural: neo4jusers
    shortNames:
    - n4juser
    - n4jusers
    singular: neo4juser
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .spec.clusterRef
      name: Cluster
      type: string
    - jsonPath: .spec.username
      name: Username
      type: string
    - jsonPath: .spec.accountStatus
      name: AccountStatus
      type: string
    - jsonPath: .status.phase
      name: Phase
      type: string
    - jsonPath: .status.conditions[?(@.type=="Ready")].status
      name: Ready
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    - jsonPath: .status.message
      name: Message
      priority: 1
      type: string
    - jsonPath: .status.currentRoles
      name: Roles
      type: string
    - jsonPath: .spec.expiresAt
      name: Expires
      type: string
    - jsonPath: .status.nextRotation
      name: NextRotation
      priority: 1
      type: string
    name: v1beta1
    schema:
      openAPIV3Schema:
        description: "An account in Neo4j: its name, credentials, state and roles."
        properties:
          spec:
            description: The account that should exist in Neo4j.
            properties:
              accountStatus:
                default: active
                description: "\"suspended\" refuses logins and ends open connections; \"active\" lets the account work."
                enum:
                - active
                - suspended
                type: string
              adoptExisting:
                description: >-
                  Takes over an account of this name that exists already. Not needed if the
                  Secret holds its password.
                nullable: true
                type: boolean
              clusterRef:
                description: "Where the account lives: the name of a Neo4jEnterpriseCluster, a Neo4jEnterpriseStandalone or a Neo4jConnection in this namespace, looked for in that order. It cannot be changed."
                type: string
              connectionSecret:
                description: >-
                  Keeps a Secret from which an application can connect. Needs a plaintext
                  password.
                nullable: true
                properties:
                  annotations:
                    additionalProperties:
                      nullable: true
                      type: string
                    description: Annotations to put on the Secret.
                    nullable: true
                    type: object
                  format:
                    allOf:
                    - enum:
                      - Binding
                      - Env
                    description: "\"Binding\" (the default) has the keys type, uri, host, port, username and password, and database and ca.crt where they apply. \"Env\" is for envFrom: NEO4J_URI, NEO4J_USERNAME, NEO4J_PASSWORD, and NEO4J_DATABASE with a home database."
                    nullable: true
                    type: string
                  labels:
                    additionalProperties:
                      nullable: true
                      type: string
                    description: Labels to put on the Secret.
                    nullable: true
                    type: object
                  name:
                    description: Name of the Secret.
                    type: string
                required:
                - name
                type: object
                x-kubernetes-map-type: atomic
              deletionPolicy:
                default: Delete
                description: "\"Delete\" drops the account when this object is deleted; \"Retain\" leaves it in Neo4j."
                enum:
                - Delete
                - Retain
                type: string
              expiresAt:
                description: >-
                  From this time the account is suspended, and its connections are ended. RFC
                  3339, such as 2030-01-31T18:00:00Z.
                nullable: true
                type: string
              externalAuth:
                description: >-
                  Identities at LDAP or OIDC providers that log in as this account. Needs
                  Enterprise.
                items:
                  description: An identity at an external provider.
                  properties:
                    id:
                      description: "Who the person is to that provider: an OIDC subject, or an LDAP distinguished name."
                      type: string
                    provider:
                      description: "The provider, as the server's configuration names it: for instance ldap or oidc-okta. Not \"native\"."
                      type: string
                  required:
                  - id
                  - provider
                  type: object
                nullable: true
                type: array
              homeDatabase:
                description: The database that a session uses when it names none. Needs Enterprise.
                nullable: true
                type: string
              passwordSecretRef:
                description: >-
                  The Secret that holds the password. Needed unless externalAuth has an entry.
                  Removing it ends password login.
                nullable: true
                properties:
                  format:
                    allOf:
                    - enum:
                      - Plaintext
                      - Neo4jHash
                    description: "What the Secret's value is: \"Plaintext\" (the default), or \"Neo4jHash\" for a value of the form version,hash,salt."
                    nullable: true
                    type: string
                  generate:
                    description: >-
                      Creates the Secret with a random password if it is missing. Deleting the Secret
                      then rotates the password.
                    nullable: true
                    properties:
                      length:
                        description: Number of characters; 32 by default.
                        format: int32
                        nullable: true
                        type: integer
                      overlap:
                        description: >-
                          How long the old password goes on working after a rotation, such as 1h. The
                          user then has two accounts, the second named with _alt at the end, which take turns.
                          Needs connectionSecret.
                        nullable: true
                        type: string
                      rotateEvery:
                        description: >-
                          Replaces the password this often, such as 30d, or up to a tenth sooner so that
                          users do not fall due together.
                        nullable: true
                        type: string
                    type: object
                    x-kubernetes-map-type: atomic
                  key:
                    description: >-
                      The key that holds the password; "password" by default. Its bytes are used as
                      they are.
                    nullable: true
                    type: string
                  name:
                    description: Name of the Secret.
                    type: string
                required:
                - name
                type: object
              requirePasswordChange:
                default: false
                description: >-
                  Makes the person choose a password of their own at the next login. Only a new
                  value in the Secret replaces the one that they choose.
                type: boolean
              roles:
                description: >-
                  Every role that the account holds; any other is revoked. An entry is a built-in
                  role (reader, editor, publisher, architect, admin), a Neo4jRole, or a role made
                  in Neo4j. Needs Enterprise.
                items:
                  type: string
                nullable: true
                type: array
              temporaryRoles:
                description: >-
                  Roles that the account holds until a time, besides those of roles. Needs
                  Enterprise.
                items:
                  description: A role that is revoked at a time.
                  properties:
                    expiresAt:
                      description: RFC 3339, such as 2030-01-31T18:00:00Z.
                      type: string
                    name:
                      description: As an entry of roles.
                      type: string
                  required:
                  - expiresAt
                  - name
                  type: object
                nullable: true
                type: array
              username:
                description: >-
                  The account's name in Neo4j; metadata.name by default. A letter, then letters,
                  digits, '_', '.' or '-', 65 characters at most. Changing it renames the account.
                nullable: true
                type: string
            required:
            - clusterRef
            type: object
          status:
            default:
              observedGeneration: -1
            description: What the controller last saw and did.
            properties:
              activeUsername:
                description: "With an overlap: the account whose login the connection Secret holds."
                type: string
              alternate:
                description: "With an overlap: the second account that this object owns."
                properties:
                  intent:
                    description: A creation or a rename that may be under way.
                    properties:
                      passwordHashKey:
                        description: The key of passwordSecretHash.
                        type: string
                      passwordSecretHash:
                        description: HMAC-SHA-256, in hex, of the Secret value with which it is made.
                        type: string
                      username:
                        description: The name that the account will have.
                        type: string
                    required:
                    - username
                    type: object
                  passwordHashKey:
                    description: The key of passwordSecretHash.
                    type: string
                  passwordLocked:
                    description: The password in Neo4j is a random one that nobody keeps.
                    type: boolean
                  passwordSecretHash:
                    description: HMAC-SHA-256, in hex, of the password that was last applied.
                    type: string
                  passwordUnsettled:
                    description: A change of password may be under way.
                    type: boolean
                  username:
                    description: The account.
                    type: string
                type: object
              binding:
                description: The connection Secret, for servicebinding.io.
                properties:
                  name:
                    description: Name of the Secret.
                    type: string
                required:
                - name
                type: object
              claim:
                description: How that ownership came about.
                properties:
                  address:
                    description: The target's host and port.
                    type: string
                  handedOverBy:
                    description: The metadata.uid of the object that handed it over.
                    type: string
                  share:
                    description: The Neo4jShare that the target used.
                    type: string
                  uid:
                    description: The object's metadata.uid.
                    type: string
                  unproven:
                    description: >-
                      The target's login was not shown to be an administrator's, so this does not
                      count through a share.
                    type: boolean
                required:
                - address
                - uid
                type: object
              conditions:
                description: >-
                  Ready, RolesSynced, PasswordSynced, PendingDependencies, ClusterNotReady,
                  Expired and Stalled.
                items:
                  description: >-
                    Condition contains details for one aspect of the current state of this API
                    Resource.
                  properties:
                    lastTransitionTime:
                      description: >-
                        lastTransitionTime is the last time the condition transitioned from one status
                        to another. This should be when the underlying condition changed. If that is not
                        known, then using the time when the API field changed is acceptable.
                      format: date-time
                      type: string
                    message:
                      description: >-
                        message is a human readable message indicating details about the transition.
                        This may be an empty string.
                      type: string
                    observedGeneration:
                      description: >-
                        observedGeneration represents the .metadata.generation that the condition was
                        set based upon. For instance, if .metadata.generation is currently 12, but the
                        .status.conditions[x].observedGeneration is 9, the condition is out of date with
                        respect to the current state of the instance.
                      format: int64
                      type: integer
                    reason:
                      description: >-
                        reason contains a programmatic identifier indicating the reason for the
                        condition's last transition. Producers of specific condition types may define expected
                        values and meanings for this field, and whether the values are considered a
                        guaranteed API. The value should be a CamelCase string. This field may not be empty.
                      type: string
                    status:
                      description: status of the condition, one of True, False, Unknown.
                      type: string
                    type:
                      description: type of condition in CamelCase or in foo.example.com/CamelCase.
                      type: string
                  required:
                  - lastTransitionTime
                  - message
                  - reason
                  - status
                  - type
                  type: object
                type: array
              currentRoles:
                description: The roles that the account holds, sorted, without PUBLIC.
                items:
                  type: string
                type: array
              formerClaims:
                description: >-
                  What the object owned on servers to which its target led before. It is the
                  owner again on a return.
                items:
                  description: What the object owned on a server to which its target no longer leads.
                  properties:
                    address:
                      description: The host and port at which that server was.
                      type: string
                    alternateIntent:
                      description: A name that it was about to take.
                      type: string
                    alternateName:
                      description: The second account of a user with an overlap.
                      type: string
                    intent:
                      description: A name that was about to be taken there.
                      type: string
                    name:
                      description: The account or role.
                      type: string
                    serverID:
                      description: The databaseID of that server's system database.
                      type: string
                  required:
                  - serverID
                  type: object
                type: array
              intent:
                description: >-
                  A creation or a rename that may be under way, noted first so that a crash
                  cannot lose the account.
                properties:
                  passwordHashKey:
                    description: The key of passwordSecretHash.
                    type: string
                  passwordSecretHash:
                    description: HMAC-SHA-256, in hex, of the Secret value with which it is made.
                    type: string
                  username:
                    description: The name that the account will have.
                    type: string
                required:
                - username
                type: object
              lastHandledReconcileAt:
                description: >-
                  The last value of the neo4j.com/reconcile-requested-at annotation that was
                  acted on.
                type: string
              lastHandledRotateAt:
                description: >-
                  The last value of the neo4j.com/rotate-requested-at annotation that was dealt
                  with.
                type: string
              message:
                description: The state in a sentence, with the remedy where there is one.
                type: string
              nextRotation:
                description: When the generated password is next replaced.
                format: date-time
                type: string
              observedGeneration:
                default: -1
                description: The metadata.generation that this status describes; -1 before the first.
                format: int64
                type: integer
              orphaned:
                description: The object is being deleted with --cascade=orphan, so its account stays.
                type: boolean
              passwordChangeImposed:
                description: The value of spec.requirePasswordChange that was last applied.
                type: boolean
              passwordHashKey:
                description: "The key of passwordSecretHash: a fingerprint of the controller's key, and the namespace."
                type: string
              passwordLastRotated:
                description: When the controller last gave the account a different password.
                format: date-time
                type: string
              passwordLocked:
                description: >-
                  The password in Neo4j is a random one that nobody keeps, as after a suspension
                  on Community.
                type: boolean
              passwordPersonal:
                description: The person was asked to choose the password, so audits leave it alone.
                type: boolean
              passwordSecretHash:
                description: >-
                  HMAC-SHA-256, in hex, of the Secret value that was last applied. Without its
                  key, it tests no guess.
                type: string
              passwordUnsettled:
                description: A change of password may be under way, so the one in Neo4j is not known.
                type: boolean
              phase:
                description: >-
                  Ready; Pending, while waiting for a target, a Secret, a role or the end of a
                  pause; or Failed, when a person must act.
                type: string
              replacedPasswords:
                description: >-
                  The latest first passwords that the person has replaced, oldest first. None of
                  them is set again.
                items:
                  description: Stands for a password, and reveals nothing of it.
                  properties:
                    hash:
                      description: HMAC-SHA-256, in hex, of the password.
                      type: string
                    key:
                      description: The key of that hash.
                      type: string
                  required:
                  - hash
                  type: object
                type: array
              restored:
                description: >-
                  This status was restored from a backup, and the password has not been checked
                  since.
                type: boolean
              roleNames:
                additionalProperties:
                  type: string
                description: >-
                  For each entry of spec.roles or spec.temporaryRoles that is a Neo4jRole's
                  object name, the role that it means. The account keeps that role if the Neo4jRole is
                  deleted under Retain.
                type: object
              serverID:
                description: The databaseID of the system database on which that ownership holds.
                type: string
              suspended:
                description: The account has been shut out in Neo4j.
                type: boolean
              temporaryRoles:
                description: >-
                  Those of them that it was given for a time only. They are revoked even during a
                  pause.
                items:
                  type: string
                type: array
              username:
                description: The account that this object owns. No other is ever changed or dropped for it.
                type: string
            type: object
        required:
        - spec
        title: Neo4jUser
        type: object
    served: true
    storage: true
    subresources:
      status: {}
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: neo4jroles.neo4j.neo4j.com
spec:
  group: neo4j.neo4j.com
  names:
    categories:
    - neo4j
    kind: Neo4jRole
    plural: neo4jroles
    shortNames:
    - n4jrole
    - n4jroles
    singular: neo4jrole
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .spec.clusterRef
      name: Cluster
      type: string
    - jsonPath: .status.phase
      name: Phase
      type: string
    - jsonPath: .status.conditions[?(@.type=="Ready")].status
      name: Ready
      type: string
    - jsonPath: .status.privilegeDrift
      name: Drift
      type: boolean
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    - jsonPath: .status.message
      name: Message
      priority: 1
      type: string
    name: v1beta1
    schema:
      openAPIV3Schema:
        description: A role in Neo4j Enterprise, with its privileges.
        properties:
          spec:
            description: The role that should exist in Neo4j.
            properties:
              adoptBuiltin:
                description: >-
                  Manages the privileges of a built-in role other than admin. A built-in role is
                  never dropped.
                nullable: true
                type: boolean
              adoptExisting:
                description: Takes over a custom role of this name that exists already.
                nullable: true
                type: boolean
              clusterRef:
                description: "Where the role lives: the name of a Neo4jEnterpriseCluster, a Neo4jEnterpriseStandalone or a Neo4jConnection in this namespace, looked for in that order. It cannot be changed."
                type: string
              copyOf:
                description: "A role whose privileges this one starts with. It is read once: later changes to it are not followed."
                nullable: true
                type: string
              deletionPolicy:
                default: Delete
                description: "\"Delete\" drops the role when this object is deleted; \"Retain\" leaves it in Neo4j."
                enum:
                - Delete
                - Retain
                type: string
              enforcePrivileges:
                default: true
                description: >-
                  True revokes every privilege that is neither listed nor copied. False only
                  adds, and reports the rest as drift.
                type: boolean
              name:
                description: >-
                  The role's name in Neo4j; metadata.name by default. A letter, then letters,
                  digits or '_'. It cannot be changed.
                nullable: true
                type: string
              privileges:
                description: >-
                  Each entry is one GRANT or DENY of a privilege to this role, such as "GRANT
                  ACCESS ON DATABASE sales TO analyst". The list is applied all or nothing.
                items:
                  type: string
                nullable: true
                type: array
            required:
            - clusterRef
            type: object
          status:
            default:
              observedGeneration: -1
            description: What the controller last saw and did.
            properties:
              appliedDigest:
                description: SHA-256, in hex, of the statements that gave appliedPrivileges.
                type: string
              appliedPrivileges:
                description: >-
                  The listed and copied privileges, as Neo4j read them back when they were
                  applied.
                items:
                  type: string
                type: array
              claim:
                description: How that ownership came about.
                properties:
                  address:
                    description: The target's host and port.
                    type: string
                  handedOverBy:
                    description: The metadata.uid of the object that handed it over.
                    type: string
                  share:
                    description: The Neo4jShare that the target used.
                    type: string
                  uid:
                    description: The object's metadata.uid.
                    type: string
                  unproven:
                    description: >-
                      The target's login was not shown to be an administrator's, so this does not
                      count through a share.
                    type: boolean
                required:
                - address
                - uid
                type: object
              conditions:
                description: Ready, PrivilegesSynced, ClusterNotReady and Stalled.
                items:
                  description: >-
                    Condition contains details for one aspect of the current state of this API
                    Resource.
                  properties:
                    lastTransitionTime:
                      description: >-
                        lastTransitionTime is the last time the condition transitioned from one status
                        to another. This should be when the underlying condition changed. If that is not
                        known, then using the time when the API field changed is acceptable.
                      format: date-time
                      type: string
                    message:
                      description: >-
                        message is a human readable message indicating details about the transition.
                        This may be an empty string.
                      type: string
                    observedGeneration:
                      description: >-
                        observedGeneration represents the .metadata.generation that the condition was
                        set based upon. For instance, if .metadata.generation is currently 12, but the
                        .status.conditions[x].observedGeneration is 9, the condition is out of date with
                        respect to the current state of the instance.
                      format: int64
                      type: integer
                    reason:
                      description: >-
                        reason contains a programmatic identifier indicating the reason for the
                        condition's last transition. Producers of specific condition types may define expected
                        values and meanings for this field, and whether the values are considered a
                        guaranteed API. The value should be a CamelCase string. This field may not be empty.
                      type: string
                    status:
                      description: status of the condition, one of True, False, Unknown.
                      type: string
                    type:
                      description: type of condition in CamelCase or in foo.example.com/CamelCase.
                      type: string
                  required:
                  - lastTransitionTime
                  - message
                  - reason
                  - status
                  - type
                  type: object
                type: array
              copiedFrom:
                description: The role that copiedPrivileges were read from.
                type: string
              copiedPrivileges:
                description: What copyOf gave, addressed to this role.
                items:
                  type: string
                type: array
              formerClaims:
                description: >-
                  What the object owned on servers to which its target led before. It is the
                  owner again on a return.
                items:
                  description: What the object owned on a server to which its target no longer leads.
                  properties:
                    address:
                      description: The host and port at which that server was.
                      type: string
                    alternateIntent:
                      description: A name that it was about to take.
                      type: string
                    alternateName:
                      description: The second account of a user with an overlap.
                      type: string
                    intent:
                      description: A name that was about to be taken there.
                      type: string
                    name:
                      description: The account or role.
                      type: string
                    serverID:
                      description: The databaseID of that server's system database.
                      type: string
                  required:
                  - serverID
                  type: object
                type: array
              intent:
                description: >-
                  A role whose creation may be under way, noted first so that a crash cannot lose
                  it.
                type: string
              message:
                description: The state in a sentence, with the remedy where there is one.
                type: string
              name:
                description: The role that this object owns. No other is ever changed or dropped for it.
                type: string
              observedGeneration:
                default: -1
                description: The metadata.generation that this status describes; -1 before the first.
                format: int64
                type: integer
              orphaned:
                description: The object is being deleted with --cascade=orphan, so its role stays.
                type: boolean
              phase:
                description: Ready; Pending, while waiting; or Failed, when a person must act.
                type: string
              privilegeDrift:
                default: false
                description: Whether the role's privileges in Neo4j differ from appliedPrivileges.
                type: boolean
              serverID:
                description: The databaseID of the system database on which that ownership holds.
                type: string
              unlistedPrivileges:
                description: What the role holds in Neo4j beyond appliedPrivileges.
                items:
                  type: string
                type: array
            type: object
        required:
        - spec
        title: Neo4jRole
        type: object
    served: true
    storage: true
    subresources:
      status: {}
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: neo4jconnections.neo4j.neo4j.com
spec:
  group: neo4j.neo4j.com
  names:
    categories:
    - neo4j
    kind: Neo4jConnection
    plural: neo4jconnections
    singular: neo4jconnection
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .spec.uri
      name: URI
      type: string
    - jsonPath: .status.conditions[?(@.type=="Ready")].status
      name: Ready
      type: string
    - jsonPath: .status.version
      name: Version
      type: string
    - jsonPath: .status.edition
      name: Edition
      type: string
    - jsonPath: .spec.share
      name: Share
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    - jsonPath: .status.message
      name: Message
      priority: 1
      type: string
    name: v1beta1
    schema:
      openAPIV3Schema:
        description: A Neo4j server, wherever it runs, that users and roles can name in clusterRef.
        properties:
          spec:
            description: How to reach the server, and as whom.
            properties:
              adminSecretRef:
                description: "The Secret with the admin login: keys username and password, or NEO4J_AUTH as user/password. Leave it out where authentication is disabled."
                nullable: true
                properties:
                  name:
                    description: Name of the Secret.
                    type: string
                required:
                - name
                type: object
                x-kubernetes-map-type: atomic
              allowPlaintext:
                description: >-
                  Allows a scheme without TLS to a host outside the cluster, over which every
                  password travels in the clear.
                nullable: true
                type: boolean
              caSecretRef:
                description: >-
                  The Secret with the CA that signed the server's certificate. Without it, the
                  system's roots are trusted.
                nullable: true
                properties:
                  key:
                    description: The key that holds the certificates; "ca.crt" by default.
                    nullable: true
                    type: string
                  name:
                    description: Name of the Secret.
                    type: string
                required:
                - name
                type: object
                x-kubernetes-map-type: atomic
              clientCertSecretRef:
                description: >-
                  The Secret with a certificate to show the server, as PEM under tls.crt and
                  tls.key. It is for a server with client_auth=REQUIRE, and does not replace the admin
                  login.
                nullable: true
                properties:
                  name:
                    description: Name of the Secret.
                    type: string
                required:
                - name
                type: object
                x-kubernetes-map-type: atomic
              replaceDefaultPassword:
                description: >-
                  If the server still has the login neo4j/neo4j, gives that account the admin
                  Secret's password.
                nullable: true
                type: boolean
              share:
                description: >-
                  The Neo4jShare through which the server is reached, in place of every other
                  field.
                nullable: true
                type: string
              uri:
                description: >-
                  The server's address, such as neo4j+s://graph.example.com:7687. The scheme is
                  bolt or neo4j, with +s for TLS, or +ssc for TLS that checks no certificate. Needed
                  unless share is set.
                nullable: true
                type: string
            type: object
          status:
            default:
              observedGeneration: -1
            description: What the controller last saw.
            properties:
              address:
                description: The host and port at which the server gave those ids.
                type: string
              cloneName:
                description: "Through a share: the neo4j.com/clone-name of the share's target."
                type: string
              conditions:
                description: Ready and Stalled.
                items:
                  description: >-
                    Condition contains details for one aspect of the current state of this API
                    Resource.
                  properties:
                    lastTransitionTime:
                      description: >-
                        lastTransitionTime is the last time the condition transitioned from one status
                        to another. This should be when the underlying condition changed. If that is not
                        known, then using the time when the API field changed is acceptable.
                      format: date-time
                      type: string
                    message:
                      description: >-
                        message is a human readable message indicating details about the transition.
                        This may be an empty string.
                      type: string
                    observedGeneration:
                      description: >-
                        observedGeneration represents the .metadata.generation that the condition was
                        set based upon. For instance, if .metadata.generation is currently 12, but the
                        .status.conditions[x].observedGeneration is 9, the condition is out of date with
                        respect to the current state of the instance.
                      format: int64
                      type: integer
                    reason:
                      description: >-
                        reason contains a programmatic identifier indicating the reason for the
                        condition's last transition. Producers of specific condition types may define expected
                        values and meanings for this field, and whether the values are considered a
                        guaranteed API. The value should be a CamelCase string. This field may not be empty.
                      type: string
                    status:
                      description: status of the condition, one of True, False, Unknown.
                      type: string
                    type:
                      description: type of condition in CamelCase or in foo.example.com/CamelCase.
                      type: string
                  required:
                  - lastTransitionTime
                  - message
                  - reason
                  - status
                  - type
                  type: object
                type: array
              edition:
                description: "\"community\" or \"enterprise\", at the last login."
                type: string
              grant:
                description: "Through a share: what this namespace is granted."
                properties:
                  allowAdoption:
                    default: false
                    description: Whether accounts and roles that exist may be taken over.
                    type: boolean
                  databases:
                    default: []
                    description: The databases for privileges and for homeDatabase.
                    items:
                      type: string
                    type: array
                  namePatterns:
                    default: []
                    description: >-
                      The whole name of each account and role must match one of these regular
                      expressions.
                    items:
                      type: string
                    type: array
                  providers:
                    default: []
                    description: The ways to log in; "native" is a password.
                    items:
                      type: string
                    type: array
                  roles:
                    default: []
                    description: The server's roles that users may hold, besides the namespace's own.
                    items:
                      type: string
                    type: array
                type: object
              memberIDs:
                description: >-
                  The serverID of each member that holds that database. A copy restored from a
                  backup has none in common.
                items:
                  type: string
                type: array
              message:
                description: The state in a sentence, with the remedy where there is one.
                type: string
              observedGeneration:
                default: -1
                description: The metadata.generation that this status describes; -1 before the first.
                format: int64
                type: integer
              phase:
                description: >-
                  Ready when the controller can log in; Pending while it keeps trying; Failed
                  when a person must act.
                type: string
              serverID:
                description: The databaseID of the server's system database, at the last login.
                type: string
              version:
                description: The server's version, at the last login.
                type: string
            type: object
        required:
        - spec
        title: Neo4jConnection
        type: object
    served: true
    storage: true
    subresources:
      status: {}
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: neo4juserpolicies.neo4j.neo4j.com
spec:
  group: neo4j.neo4j.com
  names:
    categories:
    - neo4j
    kind: Neo4jUserPolicy
    plural: neo4juserpolicies
    singular: neo4juserpolicy
  scope: Cluster
  versions:
  - additionalPrinterColumns:
    - jsonPath: .spec.action
      name: Action
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    name: v1beta1
    schema:
      openAPIV3Schema:
        description: >-
          Limits on the Neo4jUsers and Neo4jRoles that are admitted. Every policy that
          selects a namespace applies.
        properties:
          spec:
            description: >-
              The limits. A field that is left out restricts nothing, unless another implies
              it; an empty allow-list allows nothing.
            properties:
              action:
                default: Deny
                description: "\"Deny\" refuses an object that breaks this policy; \"Warn\" admits it with a warning."
                enum:
                - Deny
                - Warn
                type: string
              allowAdoption:
                description: False refuses adoptExisting and adoptBuiltin.
                nullable: true
                type: boolean
              allowDbmsPrivileges:
                description: >-
                  False refuses a Neo4jRole with a DBMS privilege, or with a copyOf other than
                  reader, editor, publisher or architect; and without allowedRoles, the role admin.
                  Beside allowedRoles or deniedRoles it is false by default.
                nullable: true
                type: boolean
              allowedDatabases:
                description: "The only databases that a Neo4jRole's privileges may be on, by name and on their contents alone, and that a user may have as its home: whole names, in any letter case. {namespace} stands for the namespace's name. Without allowedRoles, it also refuses every built-in role but PUBLIC."
                items:
                  type: string
                nullable: true
                type: array
              allowedProviders:
                description: "The only ways to log in: names of external providers, and \"native\" for passwords."
                items:
                  type: string
                nullable: true
                type: array
              allowedRoles:
                description: The only Neo4j roles that may be granted, defined or copied.
                items:
                  type: string
                nullable: true
                type: array
              allowedTemporaryRoles:
                description: >-
                  Roles that the role lists refuse, but that a user's temporaryRoles may have for
                  a while.
                items:
                  description: A role that may be held for a while.
                  properties:
                    maxDuration:
                      description: How far off its expiresAt may be when it is admitted, such as 8h.
                      type: string
                    name:
                      description: The role's name in Neo4j.
                      type: string
                  required:
                  - maxDuration
                  - name
                  type: object
                nullable: true
                type: array
              deniedRoles:
                description: Neo4j roles that may not be granted, defined or copied.
                items:
                  type: string
                nullable: true
                type: array
              maxLifetime:
                description: >-
                  A user must have an expiresAt that is no further off than this, such as 90d,
                  when it is admitted.
                nullable: true
                type: string
              maxPasswordAge:
                description: A password must be generated, with a rotateEvery no longer than this.
                nullable: true
                type: string
              minPasswordLength:
                description: The fewest characters that a password may have when its user is admitted.
                format: int32
                nullable: true
                type: integer
              namespaceSelector:
                description: >-
                  The namespaces to which this policy applies, by their labels; all of them by
                  default.
                nullable: true
                properties:
                  matchExpressions:
                    description: >-
                      matchExpressions is a list of label selector requirements. The requirements are
                      ANDed.
                    items:
                      description: >-
                        A label selector requirement is a selector that contains values, a key, and an
                        operator that relates the key and values.
                      properties:
                        key:
                          description: key is the label key that the selector applies to.
                          type: string
                        operator:
                          description: >-
                            operator represents a key's relationship to a set of values. Valid operators
                            are In, NotIn, Exists and DoesNotExist.
                          type: string
                        values:
                          description: >-
                            values is an array of string values. If the operator is In or NotIn, the values
                            array must be non-empty. If the operator is Exists or DoesNotExist, the values
                            array must be empty. This array is replaced during a strategic merge patch.
                          items:
                            type: string
                          nullable: true
                          type: array
                      required:
                      - key
                      - operator
                      type: object
                    nullable: true
                    type: array
                  matchLabels:
                    additionalProperties:
                      nullable: true
                      type: string
                    description: >-
                      matchLabels is a map of {key,value} pairs. A single {key,value} in the
                      matchLabels map is equivalent to an element of matchExpressions, whose key field is
                      "key", the operator is "In", and the values array contains only "value". The
                      requirements are ANDed.
                    nullable: true
                    type: object
                type: object
                x-kubernetes-map-type: atomic
              usernamePattern:
                description: >-
                  A regular expression that the whole username must match. {namespace} stands for
                  the namespace's name, in which a '-' also matches '_'.
                nullable: true
                type: string
            type: object
        required:
        - spec
        title: Neo4jUserPolicy
        type: object
    served: true
    storage: true
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: neo4jshares.neo4j.neo4j.com
spec:
  group: neo4j.neo4j.com
  names:
    categories:
    - neo4j
    kind: Neo4jShare
    plural: neo4jshares
    singular: neo4jshare
  scope: Cluster
  versions:
  - additionalPrinterColumns:
    - jsonPath: .spec.target.namespace
      name: Owner
      type: string
    - jsonPath: .spec.target.name
      name: Target
      type: string
    - jsonPath: .status.conditions[?(@.type=="Ready")].status
      name: Ready
      type: string
    - jsonPath: .status.namespaces
      name: Namespaces
      type: integer
    - jsonPath: .status.users
      name: Users
      type: integer
    - jsonPath: .status.outsideGrant
      name: Outside
      type: integer
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    - jsonPath: .status.message
      name: Message
      priority: 1
      type: string
    name: v1beta1
    schema:
      openAPIV3Schema:
        description: >-
          Lets other namespaces have accounts and roles on a Neo4j server, within limits
          and without its admin Secret.
        properties:
          spec:
            description: What is shared, and with whom. Nothing is allowed that no grant names.
            properties:
              everyTeamIsAdmin:
                description: >-
                  Accepts that on Neo4j Community every account is an admin, and can set any
                  other's password. Without it, a share of Community gives no user its first account.
                nullable: true
                type: boolean
              grants:
                description: What each namespace may do. The grants that select a namespace add up.
                items:
                  description: What some namespaces may do on the server.
                  properties:
                    allowAdoption:
                      description: >-
                        Lets the namespace take over accounts and roles that exist, if all that they
                        hold is within its grants.
                      nullable: true
                      type: boolean
                    databases:
                      description: "The databases on whose contents its roles may have privileges, and which its users may have as their home: whole names, in any letter case. {namespace} stands for the namespace's name. None by default."
                      items:
                        type: string
                      nullable: true
                      type: array
                    namePattern:
                      description: >-
                        A regular expression that the whole name of each account and role must match.
                        {namespace} stands for the namespace's name, in which a '-' also matches '_'. If
                        none of a namespace's grants has one, any name is allowed.
                      nullable: true
                      type: string
                    namespaceSelector:
                      description: "The namespaces that get this grant, by their labels. It must select by something: every namespace has the label kubernetes.io/metadata.name."
                      properties:
                        matchExpressions:
                          description: >-
                            matchExpressions is a list of label selector requirements. The requirements are
                            ANDed.
                          items:
                            description: >-
                              A label selector requirement is a selector that contains values, a key, and an
                              operator that relates the key and values.
                            properties:
                              key:
                                description: key is the label key that the selector applies to.
                                type: string
                              operator:
                                description: >-
                                  operator represents a key's relationship to a set of values. Valid operators
                                  are In, NotIn, Exists and DoesNotExist.
                                type: string
                              values:
                                description: >-
                                  values is an array of string values. If the operator is In or NotIn, the values
                                  array must be non-empty. If the operator is Exists or DoesNotExist, the values
                                  array must be empty. This array is replaced during a strategic merge patch.
                                items:
                                  type: string
                                nullable: true
                                type: array
                            required:
                            - key
                            - operator
                            type: object
                          nullable: true
                          type: array
                        matchLabels:
                          additionalProperties:
                            nullable: true
                            type: string
                          description: >-
                            matchLabels is a map of {key,value} pairs. A single {key,value} in the
                            matchLabels map is equivalent to an element of matchExpressions, whose key field is
                            "key", the operator is "In", and the values array contains only "value". The
                            requirements are ANDed.
                          nullable: true
                          type: object
                      type: object
                      x-kubernetes-map-type: atomic
                    providers:
                      description: "The ways to log in: names of external providers, and \"native\" for passwords. Only passwords by default."
                      items:
                        type: string
                      nullable: true
                      type: array
                    roles:
                      description: >-
                        The server's roles that its users may hold, besides the namespace's own. None
                        by default.
                      items:
                        type: string
                      nullable: true
                      type: array
                  required:
                  - namespaceSelector
                  type: object
                nullable: true
                type: array
              target:
                description: >-
                  The Neo4jConnection, Neo4jEnterpriseCluster or Neo4jEnterpriseStandalone to
                  share. It may not use a share itself.
                properties:
                  name:
                    description: The target's name, as a clusterRef there would give it.
                    type: string
                  namespace:
                    description: The namespace that holds the target and its admin Secret.
                    type: string
                required:
                - name
                - namespace
                type: object
                x-kubernetes-map-type: atomic
            required:
            - target
            type: object
          status:
            default:
              observedGeneration: -1
            description: What the controller last saw.
            properties:
              conditions:
                description: Ready and Stalled.
                items:
                  description: >-
                    Condition contains details for one aspect of the current state of this API
                    Resource.
                  properties:
                    lastTransitionTime:
                      description: >-
                        lastTransitionTime is the last time the condition transitioned from one status
                        to another. This should be when the underlying condition changed. If that is not
                        known, then using the time when the API field changed is acceptable.
                      format: date-time
                      type: string
                    message:
                      description: >-
                        message is a human readable message indicating details about the transition.
                        This may be an empty string.
                      type: string
                    observedGeneration:
                      description: >-
                        observedGeneration represents the .metadata.generation that the condition was
                        set based upon. For instance, if .metadata.generation is currently 12, but the
                        .status.conditions[x].observedGeneration is 9, the condition is out of date with
                        respect to the current state of the instance.
                      format: int64
                      type: integer
                    reason:
                      description: >-
                        reason contains a programmatic identifier indicating the reason for the
                        condition's last transition. Producers of specific condition types may define expected
                        values and meanings for this field, and whether the values are considered a
                        guaranteed API. The value should be a CamelCase string. This field may not be empty.
                      type: string
                    status:
                      description: status of the condition, one of True, False, Unknown.
                      type: string
                    type:
                      description: type of condition in CamelCase or in foo.example.com/CamelCase.
                      type: string
                  required:
                  - lastTransitionTime
                  - message
                  - reason
                  - status
                  - type
                  type: object
                type: array
              message:
                description: The state in a sentence, with the remedy where there is one.
                type: string
              namespaces:
                default: 0
                description: How many namespaces have a grant, and a connection to this share.
                format: int64
                type: integer
              observedGeneration:
                default: -1
                description: The metadata.generation that this status describes; -1 before the first.
                format: int64
                type: integer
              outsideGrant:
                default: 0
                description: How many users and roles are NotAllowed.
                format: int64
                type: integer
              phase:
                description: >-
                  Ready when the target can be used; Pending while the controller keeps trying;
                  Failed when a person must act.
                type: string
              publicPrivileges:
                description: What the role PUBLIC gives to every account, whatever the grants say.
                items:
                  type: string
                type: array
              users:
                default: 0
                description: How many Neo4jUsers own an account through this share.
                format: int64
                type: integer
            type: object
        required:
        - spec
        title: Neo4jShare
        type: object
    served: true
    storage: true
    subresources:
      status: {}

# List this folder under `components`, and kustomize renames our references along with what they name:
# after a secretGenerator's hash, a namePrefix or a nameSuffix.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
configurations:
  - name-references.yaml

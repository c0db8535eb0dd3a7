# Teaches Argo CD the health of our kinds. It is a patch for Argo CD's own ConfigMap:
#   kubectl -n argocd patch configmap argocd-cm --patch-file manifests/argocd-health.yaml
data:
  resource.customizations.health.neo4j.neo4j.com_Neo4jUser: &check |
    local status = obj.status or {}
    local conditions = {}
    for _, condition in ipairs(status.conditions or {}) do
      conditions[condition.type] = condition
    end
    local ready, stalled = conditions.Ready or {}, conditions.Stalled or {}
    local message = status.message or ready.message or ""

    if obj.metadata.deletionTimestamp ~= nil then
      return { status = "Progressing", message = "Being deleted. " .. message }
    elseif status.observedGeneration ~= obj.metadata.generation then
      return { status = "Progressing", message = "Waiting for the controller" }
    elseif stalled.status == "True" or status.phase == "Failed" then
      return { status = "Degraded", message = message }
    elseif ready.reason == "Paused" then
      return { status = "Suspended", message = message }
    elseif ready.status == "True" then
      -- A suspended account is in the state that git asks for, so it is healthy too.
      return { status = "Healthy", message = message }
    end
    return { status = "Progressing", message = message }
  resource.customizations.health.neo4j.neo4j.com_Neo4jRole: *check
  resource.customizations.health.neo4j.neo4j.com_Neo4jConnection: *check
  resource.customizations.health.neo4j.neo4j.com_Neo4jShare: *check

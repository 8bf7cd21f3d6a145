// The SDK's generated code is the service definition. These paths are not its public API, so its version is pinned.
export * as pb from '@microsoft/durabletask-js/dist/proto/orchestrator_service_pb';
export {
  TaskHubSidecarServiceService as SERVICE,
  type ITaskHubSidecarServiceServer as Service,
} from '@microsoft/durabletask-js/dist/proto/orchestrator_service_grpc_pb';

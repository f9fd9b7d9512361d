export { honoScope, withScope } from './http/fetch.js'
export { fastifyScope, koaScope, requestScope } from './http/node.js'
export type { HttpOptions } from './http/serving.js'
export { watchRequests } from './http/watch.js'

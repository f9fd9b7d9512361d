export { honoScope, withScope } from './http/fetch.js'
export { fastifyScope, requestScope } from './http/node.js'
export type { HttpOptions } from './http/serving.js'

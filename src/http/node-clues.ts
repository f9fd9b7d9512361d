import type { IncomingMessage, ServerResponse } from 'node:http'
import { Sight } from '../core/life/sight.js'
import type { Clues } from './clues.js'
import { expressRoute, followExpress } from './express.js'
import { cameThroughFastify, fastifyPattern } from './fastify.js'
import { answeredByNext, nextPath, nextRoute } from './next.js'
import { anyPath, UNMATCHED } from './patterns.js'

/** What a request of node:http shows of its route, whichever framework it then goes to. */
export class NodeClues implements Clues {
  readonly method: string
  readonly url: string
  readonly #request: IncomingMessage
  readonly #response: ServerResponse
  readonly #watched: boolean

  /** `watched`: for `watchRequests`, which also knows Next.js. */
  constructor(request: IncomingMessage, response: ServerResponse, watched: boolean) {
    this.method = request.method ?? ''
    // Express and Connect take a middleware's mount off `url`.
    const original: unknown = Reflect.get(request, 'originalUrl')
    this.url = typeof original === 'string' ? original : (request.url ?? '')
    this.#request = request
    this.#response = response
    this.#watched = watched
    followExpress(request)
  }

  // One framework may serve another, so the innermost comes first.
  exact(): string | undefined {
    const { method } = this
    const request = this.#request
    const pattern = fastifyPattern(request)
    const fastify = pattern === null ? anyPath(method) : pattern && `${method} ${pattern}`
    return (
      (this.#watched ? nextRoute(method, request) : undefined) ??
      fastify ??
      expressRoute(method, request)
    )
  }

  guess(ranSql: boolean | undefined): string {
    // Fastify shows no pattern until the handler starts, and none for a 404.
    if (!ranSql && cameThroughFastify(this.#request)) return UNMATCHED
    const framework = ranSql && this.status() < 300 && this.#silentFramework()
    if (framework) new Sight(framework).loses('routes', 'it does not show its routes')
    return anyPath(this.method)
  }

  routedPath(): string | undefined {
    return this.#watched ? nextPath(this.#request) : undefined
  }

  status(): number {
    return this.#response.statusCode
  }

  /** The package of the framework that has answered, though it should have shown a pattern. */
  #silentFramework(): string | undefined {
    if (cameThroughFastify(this.#request)) return 'fastify'
    if (!this.#watched) return undefined
    if (answeredByNext(this.#response)) return 'next'
    return this.#response.getHeader('x-powered-by') === 'Express' ? 'express' : undefined
  }
}

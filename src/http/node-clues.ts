import type { IncomingMessage, ServerResponse } from 'node:http'
import { Sight } from '../core/life/sight.js'
import { expressRoute, followExpress } from './express.js'
import { cameThroughFastify, fastifyPattern } from './fastify.js'
import { answeredByNext, nextRoute } from './next.js'
import { patternOf, UNMATCHED } from './patterns.js'
import type { Clues } from './route-name.js'

/** What a request of node:http shows of its route, whichever framework it then goes to. */
export class NodeClues implements Clues {
  readonly method: string
  readonly url: string
  readonly #request: IncomingMessage
  readonly #response: ServerResponse
  readonly #watched: boolean

  /** `watched`: for `watchRequests`, which also knows Next.js, and takes a 404 with no SQL as unmatched. */
  constructor(request: IncomingMessage, response: ServerResponse, watched: boolean) {
    this.method = request.method ?? ''
    this.url = request.url ?? ''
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
    const fastify = pattern === null ? UNMATCHED : pattern && `${method} ${pattern}`
    return (
      (this.#watched ? nextRoute(method, request) : undefined) ??
      fastify ??
      expressRoute(method, request, this.#response)
    )
  }

  guess(ranSql: boolean | undefined): string {
    const { statusCode } = this.#response
    // Fastify shows no pattern until the handler starts, and none for a 404.
    if (!ranSql && cameThroughFastify(this.#request)) return UNMATCHED
    if (ranSql === false && this.#watched && statusCode === 404) return UNMATCHED
    const framework = ranSql && statusCode < 300 && this.#silentFramework()
    if (framework) new Sight(framework).loses('routes', 'it does not show its routes')
    return `${this.method} ${patternOf(this.url)}`
  }

  /** The package of the framework that has answered, though it should have shown a pattern. */
  #silentFramework(): string | undefined {
    if (cameThroughFastify(this.#request)) return 'fastify'
    if (!this.#watched) return undefined
    if (answeredByNext(this.#response)) return 'next'
    return this.#response.getHeader('x-powered-by') === 'Express' ? 'express' : undefined
  }
}

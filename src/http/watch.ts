import type { IncomingMessage, ServerResponse } from 'node:http'
import { internalOf } from '../core/recording/internal.js'
import type { MonitorMethods } from '../monitor/api.js'
import { followFastify } from './fastify.js'
import { NodeClues } from './node-clues.js'
import { serveNode } from './node-request.js'
import { watchServers } from './servers.js'
import { type HttpOptions, server } from './serving.js'

/**
 * Opens a scope for every request that an HTTP, HTTPS or HTTP/2 server of this process gets. It stops nothing
 * unless `cancel` says so. A second call for one monitor replaces the first. Returns a function that undoes it.
 *
 * @example
 * const stop = watchRequests(monitor)
 */
export function watchRequests<Request extends IncomingMessage = IncomingMessage>(
  monitor: MonitorMethods,
  options: HttpOptions<Request> = {},
): () => void {
  return followRequests(monitor, options)
}

/** The same. `began` is called in each request's scope. */
export function followRequests<Request extends IncomingMessage>(
  monitor: MonitorMethods,
  options: HttpOptions<Request>,
  began?: (response: ServerResponse) => void,
): () => void {
  const serve = server(monitor, options, 'watchRequests', false)
  const { recorder } = internalOf(monitor, 'watchRequests')
  if (recorder.closed) return () => {}
  const stops = [
    followFastify(),
    watchServers(recorder, (request, response, next) => {
      if (recorder.closed) return next()
      return serveNode(
        serve(request as Request, new NodeClues(request, response, true)),
        request,
        response,
        began
          ? () => {
              began(response)
              return next()
            }
          : next,
      )
    }),
  ]
  return () => {
    for (const stop of stops.splice(0)) stop()
  }
}

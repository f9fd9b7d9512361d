// Handlers that take a Request: Next.js, Bun and Deno.

import { attempt, safely } from '../base/hook.js'
import { ignore } from '../base/wrap.js'
import { internalOf } from '../core/recording/internal.js'
import type { MonitorMethods } from '../monitor/api.js'
import { anyPath, type Params, patternOf } from './patterns.js'
import { type HttpOptions, type Serving, server, staysOpen } from './serving.js'
import { sampleTextBody, withBodyInScope } from './streamed-body.js'

/**
 * Wraps a handler, so that it opens a scope for each request.
 *
 * @example
 * export const GET = withScope(monitor, async () => Response.json(await prisma.user.count()))
 */
export function withScope<Given extends Request, Rest extends unknown[], Result>(
  monitor: MonitorMethods,
  handler: (request: Given, ...rest: Rest) => Result,
  options: HttpOptions<Given> = {},
): (request: Given, ...rest: Rest) => Promise<Awaited<Result>> {
  const serve = server(monitor, options, 'withScope')
  if (typeof handler !== 'function') {
    throw new TypeError(`sql-monitor: withScope needs a handler, not ${typeof handler}.`)
  }
  const { recorder } = internalOf(monitor, 'withScope')
  sampleTextBody()
  const open = async (request: Given, context: unknown) => {
    // Next.js passes the path's values beside the request, as a promise. Bun puts them on it.
    const given =
      (context as { params?: unknown } | undefined)?.params ?? Reflect.get(request, 'params')
    // If that promise fails, it is for the handler to say so.
    const params = (await Promise.resolve(given).catch(ignore)) as Params
    const [{ method }, url] = [request, pathOf(request)]
    const guess = () =>
      Object.keys(params ?? {}).length > 0 ? `${method} ${patternOf(url, params)}` : anyPath(method)
    return serve(request, { method, url, exact: () => undefined, guess })
  }
  return async (request, ...rest): Promise<Awaited<Result>> => {
    const serving = await open(request, rest[0]).catch((error) => recorder.fault(error))
    if (!serving) return await handler(request, ...rest)
    const result = await handle(serving, request, () => handler(request, ...rest))
    return (endWithBody(serving, result) as Awaited<Result> | undefined) ?? result
  }
}

/** To read `url` would make Next.js treat a cached handler as dynamic. */
function pathOf(request: Request & { nextUrl?: { basePath: string; pathname: string } }): string {
  const { nextUrl } = request
  return nextUrl ? nextUrl.basePath + nextUrl.pathname : request.url
}

/** Runs a request's handler in its scope. */
export async function handle<Result>(
  serving: Serving,
  request: Request,
  handler: () => Result,
): Promise<Awaited<Result>> {
  // Some servers make a request's signal only when it is read.
  const signal = serving.stoppable ? request.signal : undefined
  const left = safely(() => serving.clientLeft(asksToStayOpen(request)), serving.monitor)
  if (signal?.aborted) left()
  signal?.addEventListener('abort', left)
  try {
    return await serving.enter(handler)
  } catch (error) {
    serving.end()
    throw error
  } finally {
    signal?.removeEventListener('abort', left)
    serving.handled()
  }
}

/** Ends the request now, unless its body is a stream. Returns the response to send in place of such a one. */
export function endWithBody(serving: Serving, response: unknown): Response | undefined {
  const streamed = attempt(() => withBodyInScope(response, serving), serving.monitor)
  if (!streamed) serving.end()
  return streamed
}

// To read the headers would also make a Next.js handler dynamic. It cannot upgrade, and it is done as soon
// as it has returned its stream of events.
const asksToStayOpen = (request: Request): boolean =>
  !('nextUrl' in request) &&
  staysOpen(request.headers.get('upgrade'), request.headers.get('accept'))

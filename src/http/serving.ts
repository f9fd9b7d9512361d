import { checkOptions, FUNCTION, type Rule, TEXT } from '../base/options.js'
import { internalOf } from '../core/recording/internal.js'
import { RUN_RULES, type RunOptions } from '../monitor/options.js'
import { Cutoff } from './cutoff.js'

export interface HttpOptions<Request> {
  /** Default: the method and the framework's pattern, such as `GET /orders/:id`. */
  route?: string | ((request: Request) => string | undefined) | undefined
  /** More tags for the request and its statements. */
  tags?: ((request: Request) => RunOptions['tags']) | undefined
  /**
   * What stops when the client leaves. A read that other requests share then fails for them too.
   * Default: `'safe'`, which is the reads of a GET or HEAD that has not written.
   */
  cancel?: 'safe' | 'all' | false | undefined
  /** For each statement, as for `run`. */
  timeoutMs?: number | false | undefined
}

const RULES: Record<keyof HttpOptions<never>, Rule> = {
  route: ['a string or a function', (route: never) => TEXT[1](route) || FUNCTION[1](route)],
  tags: FUNCTION,
  cancel: [
    "'safe', 'all' or false",
    (cancel: unknown) => cancel === 'safe' || cancel === 'all' || cancel === false,
  ],
  timeoutMs: RUN_RULES.timeoutMs,
}

/** One request, while its handler runs. */
export interface Serving {
  /** Whether `clientLeft` does anything. */
  readonly stoppable: boolean
  enter<Result>(handler: () => Result): Result
  /** `staysOpen` says that the request is an upgrade or a stream of events, which ends this way. */
  clientLeft(staysOpen: boolean): void
  /** The handler is done. */
  end(): void
}

/** `pattern` gives the default route, as far as the framework knows it when asked. */
export type Serve<Request> = (
  request: Request,
  method: string,
  pattern: () => string,
) => Serving | undefined

/** Checks a helper's arguments. The result opens a request's scope, unless the monitor is closed. */
export function server<Request>(
  monitor: unknown,
  options: HttpOptions<Request>,
  helper: string,
): Serve<Request> {
  const { reporter, openScope } = internalOf(monitor, helper)
  checkOptions(options, RULES, helper)
  const { route, tags, cancel = 'safe', timeoutMs } = options
  /** The user's functions never fail a request. */
  const asking = <Answer>(ask: () => Answer): Answer | undefined => {
    try {
      return ask()
    } catch (error) {
      reporter.report(error)
      return undefined
    }
  }
  const tagsFor = (request: Request) => {
    const given = tags?.(request)
    checkOptions({ tags: given }, RUN_RULES, helper)
    return given
  }
  const routeFor = (request: Request, pattern: () => string) => {
    const chosen = typeof route === 'function' ? asking(() => route(request)) : route
    return (typeof chosen === 'string' && chosen.split('?', 1)[0]) || pattern()
  }

  return (request, method, pattern) => {
    const stoppable =
      cancel === 'all' || (cancel === 'safe' && (method === 'GET' || method === 'HEAD'))
    const signal = stoppable ? new Cutoff(cancel === 'all' ? 'all' : 'reads') : undefined
    const late = lateRoute(() => routeFor(request, pattern))
    const scope = openScope({
      signal,
      timeoutMs,
      tags: tags && asking(() => tagsFor(request)),
      lateRoute: late.read,
    })
    if (!scope) return undefined
    return {
      stoppable,
      enter: (handler) => scope.enter(handler) as never,
      clientLeft(staysOpen) {
        if (cancel === 'all' || !staysOpen) signal?.clientLeft()
      },
      end() {
        signal?.done()
        late.settle()
        scope.end()
      },
    }
  }
}

const EVENTS = /\btext\/event-stream\b/i

/** Whether a request is an upgrade or server-sent events, by its headers and those of its response. */
export const staysOpen = (upgrade: unknown, ...types: unknown[]): boolean =>
  Boolean(upgrade) || EVENTS.test(types.join())

/** Sockets and timers keep a scope alive, so once it is settled this no longer leads to the request. */
function lateRoute(find: string | (() => string)) {
  const read = (): string => (typeof find === 'string' ? find : find())
  const settle = (): void => {
    find = read()
  }
  return { read, settle }
}

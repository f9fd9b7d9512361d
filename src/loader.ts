// The hook for `import`, which Node.js 20 runs in a thread of its own.
import type { LoadHook } from 'node:module'
import { withFacade } from './auto/modules.js'

export const load: LoadHook = async (url, context, next) =>
  withFacade(url, await next(url, context))

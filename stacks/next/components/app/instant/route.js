import { fromMemory, scoped } from '../../../lib/optional'

export const GET = scoped(async () => Response.json(await fromMemory()))

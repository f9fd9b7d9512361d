import { monitor } from '../../monitor'

export const GET = () => Response.json(monitor.requests().map(({ route }) => route))

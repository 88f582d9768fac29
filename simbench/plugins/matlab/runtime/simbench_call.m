function value = simbench_call(name, argument)
% Have simbench work out one of the problem's functions.
% Without arguments, it gives the seconds that such calls have taken since it was last asked.
persistent seconds_taken
if isempty(seconds_taken)
    mlock();  % a strategy's `clear all` must not lose the count
    seconds_taken = 0;
end
if nargin == 0
    value = seconds_taken;
    seconds_taken = 0;
    return
end
started = tic();
answer = simbench_exchange(simbench_pack(struct('call', name, 'argument', {argument})));
seconds_taken = seconds_taken + toc(started);
if isfield(answer, 'refusal')
    error('simbench:refused', '%s', answer.refusal);
end
value = answer.value;
end

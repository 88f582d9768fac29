function value = simbench_call(name, argument)
% Have simbench work out one of the problem's functions.
answer = simbench_exchange(simbench_pack(struct('call', name, 'argument', {argument})));
if isfield(answer, 'refusal')
    error('simbench:refused', '%s', answer.refusal);
end
value = answer.value;
end

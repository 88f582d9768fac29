function handle = horzcat(varargin)
handle = simbench_handle();
end
